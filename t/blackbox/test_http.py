"""/keys, /metrics, /healthz and the status page."""
import base64
import concurrent.futures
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
from ctl_helpers import ctl, scripted_server
from harness import DISK_ENGINES, Client, free_port, need, run, wait_for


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

    def status_of(self, request, *lines, body=""):
        """For header lines that a library would merge or refuse."""
        with Client(("127.0.0.1", self.port)) as client:
            head = [f"{request} HTTP/1.1", f"Content-Length: {len(body)}", *lines, "", body]
            client.send("\r\n".join(head))
            return int(client.line().split()[1])

    def etag(self, key="a"):
        return self("HEAD", f"/keys/{key}").headers["ETag"]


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
    assert got.headers["ETag"] == put.headers["ETag"] and got.headers["X-Flags"] == "7"
    assert got.headers["X-CAS"] == put.headers["X-CAS"] == str(cas)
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


def assert_outdated(web, etag, value):
    assert web("PUT", "/keys/a", b"unseen", If_Match=etag).status == 412
    assert web("DELETE", "/keys/a", If_Match=etag).status == 412
    assert web("GET", "/keys/a", If_None_Match=etag).body == value
    assert web("PUT", "/keys/a", b"seen", If_Match=web.etag()).status == 201
    assert web("DELETE", "/keys/a", If_Match=web.etag()).status == 204


@pytest.mark.parametrize("flags", [[], ["-C"]])
def test_an_etag_does_not_come_again_after_a_restart(serve, engine, flags):
    web = Web(serve, *flags, engine=engine)
    etag = web("PUT", "/keys/a", b"one").headers["ETag"]
    web.server.kill()
    for file in web.server.folder.glob("plugcached.*"):
        file.unlink()
    web.server.start()
    web("PUT", "/keys/a", b"two")
    assert_outdated(web, etag, b"two")


@pytest.mark.parametrize("second, value", [("ms a 3 E7", b"two"), ("ms a 3 E7 F1", b"one")])
def test_an_etag_does_not_come_again_with_a_cas_that_a_client_chose(web, second, value):
    client = web.server.connect()
    client.ask("ms a 3 E7", "one")
    etag = web.etag()
    client.ask(second, value)
    assert_outdated(web, etag, value)


def test_an_etag_holds_on_a_replica_and_does_not_come_again_after_a_failover(serve):
    primary = Web(serve, "--allow-replicas", engine="example")
    replica = Web(serve, "--replica-of", primary.server.where, engine="example")
    etag = primary("PUT", "/keys/a", b"copied").headers["ETag"]
    wait_for(lambda: replica.etag() == etag)
    ctl("promote", replica.server.where)
    lost = [primary("PUT", "/keys/a", b"lost").headers["ETag"] for _ in range(5)]
    assert replica("PUT", "/keys/a", b"new", If_Match=etag).status == 201
    assert_outdated(replica, ", ".join(lost), b"new")


def test_an_etag_outlasts_a_touch_and_a_restart_but_not_a_store(serve, disk_engine):
    web = Web(serve, engine=disk_engine)
    etag = web("PUT", "/keys/a", b"one").headers["ETag"]
    web.server.connect().ask("touch a 900")
    web.server.restart()
    assert web("PUT", "/keys/a", b"one", If_Match=etag).status == 201
    assert_outdated(web, etag, b"one")


def test_a_cas_from_gets_is_a_condition_too_unless_cas_is_off(serve, web):
    cas = web("PUT", "/keys/a", b"one").headers["X-CAS"]
    assert [web("PUT", "/keys/a", b"x", If_Match=f'"{cas}"').status for _ in "12"] == [201, 412]
    web = Web(serve, "-C")
    assert web("PUT", "/keys/a", b"one").headers["X-CAS"] == "0"
    assert web("DELETE", "/keys/a", If_Match='"0"').status == 412


def test_conditional_writes_racing_with_other_clients_lose_nothing(serve, engine):
    web = Web(serve, "-C", engine=engine)
    client, theirs, ours = web.server.connect(), 0, 0
    client.set("a", "0")

    def write():
        got = web("GET", "/keys/a")
        assert web("PUT", "/keys/b", b"x", If_None_Match='"other"').status == 201
        return web("PUT", "/keys/a", b"%d" % (int(got.body) + 1), If_Match=got.headers["ETag"])

    with concurrent.futures.ThreadPoolExecutor(1) as pool:
        for turn in range(40):
            answer = pool.submit(write)
            while turn % 4 and not answer.done():
                client.fill([("b", "y")] * 20)
                theirs += client.ask("incr a 1").isdigit()
            ours += answer.result().status == 201
    assert ours >= 10 and int(client.get("a")) == ours + theirs


@pytest.mark.parametrize("method, lines, status", [
    ("GET", ['If-None-Match: "x"', "if-none-match: ETAG"], 304),
    ("PUT", ['If-None-Match: "x"', "If-None-Match: ETAG"], 412),
    ("PUT", ['If-Match: "x"', "If-Match: ETAG"], 201),
    ("PUT", ['If-None-Match: "x",\tW/ETAG\t, "y"'], 412),
    ("PUT", ['If-Match:\t,"x"\t,,\tETAG'], 201),
    ("PUT", ["If-None-Match:\t*"], 412),
    ("PUT", ['If-Match: "x,*,y"'], 412),
    ("GET", ['If-None-Match: "x, * ,y"'], 200),
    ("PUT", ["If-Match:"], 412),
    ("PUT", ["If-Match: ETAG junk"], 412),
    ("PUT", ["If-Match: W/*"], 412),
    ("PUT", ["If-None-Match: unquoted"], 400),
    ("DELETE", ['If-None-Match: "open'], 400),
    ("GET", ["If-None-Match: unquoted"], 200),
    ("PUT", ['If-Match : "x"'], 400),
    ("GET", ['If-Match: "x"', "If-None-Match: ETAG"], 412),
    ("PUT", ["If-Match: ETAG", "If-None-Match: ETAG"], 412),
    ("DELETE", ["If-None-Match: *"], 412),
    ("PUT", ["If-Unmodified-Since: Sat, 29 Oct 1994 19:43:31 GMT"], 201),
    ("PUT", ["Content-Range: bytes 0-2/9"], 400),
    ("PUT", ["Content-Length: 1"], 400),
    ("PUT", ["X-TTL: 1", "X-TTL: 900"], 400),
    ("PUT", ["X-TTL:\t900"], 201),
])
def test_header_lines_are_read_as_rfc_9110_says(web, method, lines, status):
    etag = web("PUT", "/keys/a", b"old").headers["ETag"]
    lines = [line.replace("ETAG", etag) for line in lines]
    assert web.status_of(f"{method} /keys/a", *lines, body="new" * (method == "PUT")) == status
    assert web("GET", "/keys/a").body == (b"new" if status == 201 else b"old")


def test_a_failure_that_needs_no_condition_comes_before_412(web):
    for condition in ["*", '"1"']:
        assert [web(method, "/keys/a", If_Match=condition).status
                for method in ["GET", "HEAD", "DELETE", "PUT"]] == [404, 404, 404, 412]
    assert web("PUT", "/keys/a", bytes((1 << 20) - 10), If_Match="*").status == 413
    assert web.server.stats()["curr_items"] == 0


def test_a_held_key_refuses_a_conditional_put_as_it_does_an_add(web):
    web("PUT", "/keys/a", b"old")
    web.server.connect().ask("delete a 900")
    assert web("PUT", "/keys/a", b"new", If_None_Match="*").status == 412


def test_a_put_that_is_cut_short_or_names_a_fragment_stores_nothing(web):
    web("PUT", "/keys/a", b"old")
    assert web.status_of("PUT /keys/a#b", body="new") == 400
    for rest in ["Content-Length: 9\r\n\r\nnew", "Transfer-Encoding: chunked\r\n\r\n3\r\nnew\r\n"]:
        with Client(("127.0.0.1", web.port)) as client:
            client.send("PUT /keys/a HTTP/1.1\r\n" + rest)
            client.socket.shutdown(socket.SHUT_WR)
            assert b" 201 " not in client.file.read()
    assert web("GET", "/keys/a").body == b"old"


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


def test_an_item_that_does_not_fit_gets_its_own_status_and_leaves_the_old_value(serve, engine):
    web = Web(serve, "-M", "-m", 4, *["-O", "max_size=8m"] * (engine in DISK_ENGINES),
              engine=engine)
    web("PUT", "/keys/a", b"old")
    assert web("PUT", "/keys/a", bytes((1 << 20) - 10)).status == 413
    assert web("PUT", "/keys/a", Content_Length=str(2 << 20)).status == 413
    assert web("GET", "/keys/a").body == b"old" and web.server.stats()["store_too_large"] == 1
    statuses = [web("PUT", f"/keys/{number}", bytes(900000)).status for number in range(8)]
    assert (statuses[0], statuses[-1]) == (201, 507)
    assert web("PUT", "/keys/a", bytes(900000)).status == 507
    assert web("GET", "/keys/a").body == b"old" and web("GET", "/keys/0").body == bytes(900000)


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


# memcached_exporter's counters whose names do not end in _total; from its metrics.md.
ODD_COUNTERS = {"memcached_uptime_seconds", "memcached_slab_items_evicted_time_seconds",
                "memcached_slab_mem_requested_bytes"}


def assert_promtool_accepts(text):
    """It reads the text, and objects only to the names of those counters."""
    done = run(need("promtool"), "check", "metrics", input=text)
    assert done.returncode == 3 and set(done.stderr.splitlines()) <= {
        f'{name} counter metrics should have "_total" suffix' for name in ODD_COUNTERS}


def test_metrics_have_the_exporters_types_and_no_family_is_empty(serve, engine):
    web = Web(serve, engine=engine)
    for _ in ["empty", "with an item"]:
        text = web("GET", "/metrics").body.decode()
        types = re.findall(r"^# TYPE (\S+) (\S+)\n(?=\1[ {_])", text, re.M)
        assert len(dict(types)) == text.count("# TYPE") == text.count("# HELP")
        assert set(re.findall(r"^memcached_\w+", text, re.M)) <= dict(types).keys()
        for name, kind in types:
            counts = name.endswith("_total") or name in ODD_COUNTERS
            assert name.startswith("plugcached_") or kind == ("counter" if counts else "gauge")
        web("PUT", "/keys/a", b"x")


def test_promtool_reads_the_metrics_under_the_exporters_names(serve, engine):
    web = Web(serve, engine=engine)
    client = web.server.connect()
    client.set("a", "x")
    client.ask("cas a 0 0 1 0", "x")
    client.values("ab")
    text = web("GET", "/metrics").body.decode()
    assert_promtool_accepts(text)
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
    assert_promtool_accepts(text)
    assert b"replica" in web("PUT", "/keys/a", b"x").body


def test_a_replica_is_healthy_only_while_it_follows(serve):
    primary = serve("--allow-replicas")
    primary.connect().set("a", "x")
    web = Web(serve, "--replica-of", primary.where)

    def await_health(link, status, state):
        wait_for(lambda: web.server.stats().get("replication_link") == link)
        answer = web("GET", "/healthz")
        text = f"replication_link is {link}" if state else "ok"
        assert (answer.status, answer.body.decode()) == (status, text + "\n")
        assert (text in ctl("check", web.server.where, status=state).stdout) == bool(state)

    await_health("up", 200, 0)
    primary.kill()
    await_health("down", 503, 2)
    primary.start()
    await_health("held", 503, 2)
    ctl("promote", web.server.where)
    await_health(None, 200, 0)


def test_a_replica_that_is_still_copying_is_not_healthy_yet(serve):
    def stall_after_hello(line):
        words = line.split()
        if words[1:3] == ["1", "hello"]:
            return "BATCH 1 0 0 28\r\nS" + "\0" * 27
        return "" if words[1] == "1" and words[2] in ["list", "changes"] else "ERROR\r\n"

    with scripted_server(stall_after_hello) as where:
        web = Web(serve, "--replica-of", where)
        try:
            wait_for(lambda: web("GET", "/healthz").body == b"replication_link is copying\n")
            assert web("HEAD", "/healthz").status == 503
            assert "WARNING" in ctl("check", web.server.where, status=1).stdout
        finally:
            web.server.stop()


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
