"""/keys, /metrics, /healthz and the status page."""
import base64
import contextlib
import http.client
import os
import re
import resource
import select
import socket
import ssl

import pytest

from credentials import PASSWORD, certificate, trusting, users
from harness import Client, free_port, need, run, wait_for


class Web:
    def __init__(self, serve, *flags, tls=None, **options):
        self.port, self.tls = free_port(), tls
        self.server = serve("--http", f"127.0.0.1:{self.port}", *flags, **options)

    def __call__(self, method, path, body=None, user=None, **headers):
        headers = {name.replace("_", "-"): value for name, value in headers.items()}
        if user:
            headers["Authorization"] = "Basic " + base64.b64encode(user.encode()).decode()
        connection = (
            http.client.HTTPSConnection("localhost", self.port, context=self.tls)
            if self.tls
            else http.client.HTTPConnection("127.0.0.1", self.port, 60)
        )
        connection.request(method, path, body, headers)
        response = connection.getresponse()
        response.body = response.read()
        connection.close()
        return response


@pytest.fixture
def web(serve):
    return Web(serve)


def test_items_are_shared_with_memcached_clients(serve, engine):
    web = Web(serve, *["-O", "durability=power"] * (engine == "lmdb"), engine=engine)
    client, value = web.server.connect(), os.urandom(300000)
    put = web("PUT", "/keys/a%2Fb%3F", value, X_Flags="7", X_TTL="9000000")
    cas = client.items(["a/b?"])["a/b?"][2]
    assert put.status == 201 and client.items(["a/b?"]) == {"a/b?": (value, 7, cas)}
    got, head = web("GET", "/keys/a/b%3f"), web("HEAD", "/keys/a/b%3f")
    assert (got.body, head.body, head.headers["Content-Length"]) == (value, b"", "300000")
    assert (
        got.headers["ETag"] == put.headers["ETag"] == f'"{cas}"' and got.headers["X-Flags"] == "7"
    )
    assert 8999900 < int(got.headers["X-TTL"]) <= 9000001
    assert [web(method, "/keys/a/b%3F").status for method in ["DELETE", "DELETE", "GET"]] == [
        204,
        404,
        404,
    ]
    assert web("PUT", "/keys/empty", b"").status == 201 and client.get("empty") == b""


def test_the_etag_guards_reads_and_writes(web):
    assert web("PUT", "/keys/a", b"0", If_Match="*").status == 412
    etag = web("PUT", "/keys/a", b"1", If_None_Match="*").headers["ETag"]
    assert web("PUT", "/keys/a", b"2", If_None_Match="*").status == 412
    assert web("GET", "/keys/a", If_None_Match=f'"0", W/{etag}').status == 304
    assert web("GET", "/keys/a", If_Match='"0"').status == 412
    assert web("PUT", "/keys/a", b"3", If_Match=f"W/{etag}").status == 412
    assert web("PUT", "/keys/a", b"4", If_Match=etag).status == 201
    assert web("PUT", "/keys/a", b"5", If_Match=etag).status == 412
    assert web("DELETE", "/keys/a", If_Match=etag).status == 412
    assert (got := web("GET", "/keys/a", If_None_Match=etag)).body == b"4"
    assert web("DELETE", "/keys/a", If_Match=got.headers["ETag"]).status == 204


@pytest.mark.parametrize(
    "method, path, headers, status",
    [
        ("GET", "/keys/", {}, 400),
        ("GET", "/keys/" + "k" * 251, {}, 400),
        ("GET", "/keys/%zz", {}, 400),
        ("PUT", "/keys/a?ttl=5", {}, 400),
        ("PUT", "/keys/a", {"X_TTL": "-1"}, 400),
        ("PUT", "/keys/a", {"X_Flags": "4294967296"}, 400),
        ("POST", "/keys/a", {}, 405),
        ("PUT", "/metrics", {}, 405),
        ("GET", "/<script>", {}, 404),
        ("OPTIONS", "/keys/a", {}, 405),
        ("PUT", "/keys/a", {"Content_Length": "4000000000"}, 413),
    ],
)
def test_a_bad_request_is_refused(web, method, path, headers, status):
    response = web(method, path, **headers)
    assert response.status == status and b"script" not in response.body
    assert web.server.stats()["curr_items"] == 0


def test_an_item_that_does_not_fit_gets_its_own_status(serve):
    web = Web(serve, "-M", "-m", 4)
    assert web("PUT", "/keys/a", bytes((1 << 20) - 10)).status == 413
    statuses = [web("PUT", f"/keys/{number}", bytes(900000)).status for number in range(6)]
    assert (statuses[0], statuses[-1]) == (201, 507)
    assert web("GET", "/keys/0").body == bytes(900000)


def test_a_full_disk_fails_a_put_and_keeps_the_old_value(serve, faults):
    web = Web(serve, engine="tokyocabinet", env=faults.environment())
    web("PUT", "/keys/a", b"old")
    with faults.switch("full"):
        response = web("PUT", "/keys/a", b"new")
    assert response.status == 507 and b"storage failed" in response.body
    assert web("GET", "/keys/a").body == b"old"


def test_http_resumes_after_running_out_of_descriptors(web):
    pid = web.server.process.pid
    assert web("GET", "/healthz").status == 200
    before = resource.prlimit(pid, resource.RLIMIT_NOFILE)
    resource.prlimit(pid, resource.RLIMIT_NOFILE, (3, before[1]))
    with Client(("127.0.0.1", web.port)) as client:
        client.send("GET /healthz HTTP/1.0\r\n\r\n")
        assert not select.select([client.socket], [], [], 0.3)[0]
        resource.prlimit(pid, resource.RLIMIT_NOFILE, before)
        assert client.line().endswith("200 OK")


def test_an_unknown_transfer_encoding_stores_nothing(web):
    web("PUT", "/keys/a", b"old")
    assert web("PUT", "/keys/a", b"new", Transfer_Encoding="gzip").status == 400
    assert web("GET", "/keys/a").body == b"old"
    assert web("PUT", "/keys/a", iter([b"ne", b"w"])).status == 201
    assert web("GET", "/keys/a").body == b"new"


def test_a_chunk_line_with_no_end_closes_the_connection(web):
    with Client(("127.0.0.1", web.port)) as client:
        client.send("PUT /keys/a HTTP/1.1\r\nTransfer-Encoding: chunked\r\n\r\n")
        with contextlib.suppress(ConnectionError):
            client.send(b"1" * 1200000)
        assert client.is_closed()


def test_a_client_that_has_finished_sending_gets_the_whole_reply(web):
    value = os.urandom(900000)
    web("PUT", "/keys/a", value)
    with Client(("127.0.0.1", web.port)) as client:
        client.send("GET /keys/a HTTP/1.0\r\nHost: localhost\r\n\r\n")
        client.socket.shutdown(socket.SHUT_WR)
        assert client.file.read().endswith(value)


def test_https_says_goodbye_before_it_closes(serve, tmp_path):
    cert = certificate(tmp_path, "server")
    web, context = Web(serve, "-Z", "-o", f"ssl_chain_cert={cert}"), trusting(cert)
    context.options &= ~ssl.OP_IGNORE_UNEXPECTED_EOF
    with Client(("127.0.0.1", web.port), context) as client:
        client.socket.suppress_ragged_eofs = False
        client.send("GET /healthz HTTP/1.0\r\n\r\n")
        assert client.file.read().endswith(b"ok\n")


def test_a_browser_neither_runs_a_value_nor_lends_itself_to_another_site(serve):
    web = Web(serve, "--http-host", "cache.example")
    web("PUT", "/keys/x.html", b"<script>alert(1)</script>", Content_Type="text/html")
    headers = web("GET", "/keys/x.html", Host="Cache.Example:80").headers
    assert headers["Content-Type"] == "application/octet-stream"
    assert (
        headers["X-Content-Type-Options"] == "nosniff"
        and "sandbox" in headers["Content-Security-Policy"]
    )
    assert not any(name.startswith("Access-Control") for name in headers)
    for foreign in [
        {"Host": "rebound.example"},
        {"Origin": "http://other.example"},
        {"Origin": "null"},
        {"Sec_Fetch_Site": "cross-site"},
        {"Sec_Fetch_Site": "same-site"},
    ]:
        for method in ["GET", "PUT", "DELETE"]:
            assert web(method, "/keys/x.html", **foreign).status == 403
    assert web.server.connect().get("x.html").startswith(b"<script>")


def test_only_healthz_is_served_without_a_password(serve, tmp_path):
    cert = certificate(tmp_path, "server")
    web = Web(
        serve, "-Y", users(tmp_path), "-Z", "-o", f"ssl_chain_cert={cert}", tls=trusting(cert)
    )
    assert web("GET", "/healthz").body == b"ok\n"
    for path in ["/", "/metrics", "/stats.json", "/keys/a", "/other", "/healthz/../metrics"]:
        for method in ["GET", "HEAD", "PUT", "DELETE"]:
            assert web(method, path).status == 401
    assert "Basic" in web("GET", "/metrics", user="admin:wrong").headers["WWW-Authenticate"]
    assert web("PUT", "/keys/a", b"x", user=f"reader:{PASSWORD}").status == 403
    assert web("PUT", "/keys/a", b"x", user=f"writer:{PASSWORD}").status == 201
    assert web("GET", "/keys/a", user=f"reader:{PASSWORD}").body == b"x"
    assert b"plugcached_auth_errors 1\n" in web("GET", "/metrics", user=f"reader:{PASSWORD}").body


def test_promtool_reads_the_metrics_under_the_exporters_names(serve, engine):
    web = Web(serve, engine=engine)
    client = web.server.connect()
    client.set("a", "x")
    client.ask("cas a 0 0 1 0", "x")
    client.values("ab")
    text = web("GET", "/metrics").body.decode()
    done = run(need("promtool"), "check", "metrics", input=text)
    assert done.returncode == 0, done.stderr
    assert set(text.splitlines()) >= {
        "memcached_up 1",
        "memcached_current_items 1",
        "memcached_limit_bytes 67108864",
        'memcached_commands_total{command="get",status="miss"} 1',
        'memcached_commands_total{command="set",status="hit"} 1',
        'memcached_commands_total{command="cas",status="badval"} 1',
        'memcached_slab_current_items{slab="1"} 1',
        "plugcached_request_duration_seconds_count 3",
    }
    assert ("plugcached_file_bytes" in text) == (engine in ["tokyocabinet", "lmdb"])


def test_a_replica_shows_its_link_and_refuses_writes(serve):
    web = Web(serve, "--replica-of", serve("--allow-replicas").where)
    text = wait_for(
        lambda: 'link{state="up"} 1' in (text := web("GET", "/metrics").body.decode()) and text
    )
    assert 'role="replica"' in text and "plugcached_replication_lag_seconds" in text
    assert run(need("promtool"), "check", "metrics", input=text).returncode == 0
    assert b"replica" in web("PUT", "/keys/a", b"x").body


def test_a_crowd_of_silent_connections_is_bounded_and_passes(web):
    descriptors = f"/proc/{web.server.process.pid}/fd"
    crowd = [socket.create_connection(("127.0.0.1", web.port)) for _ in range(400)]
    wait_for(lambda: len(os.listdir(descriptors)) > 120)
    assert web.server.connect().ask("mn") == "MN" and len(os.listdir(descriptors)) < 300
    for each in crowd:
        each.close()
    assert web("GET", "/healthz").status == 200


def test_chromium_draws_the_status_page(web, tmp_path):
    web.server.connect().fill((f"k{n:03}", "x" * (n % 3 * 400)) for n in range(900))
    page = run(
        need("chromium"),
        "--headless",
        "--no-sandbox",
        "--disable-gpu",
        "--no-proxy-server",
        "--disable-background-networking",
        "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
        f"--user-data-dir={tmp_path}/profile",
        "--virtual-time-budget=3500",
        "--dump-dom",
        f"http://127.0.0.1:{web.port}/",
    ).stdout
    assert "engine default | primary | 900 items" in page
    assert len(re.findall("<polyline points=", page)) == 5 and page.count("<td>300</td>") == 3
