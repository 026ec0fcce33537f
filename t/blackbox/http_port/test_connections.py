"""HTTP's connections, and who may use them."""
import contextlib
import os
import resource
import select
import socket
import ssl

from credentials import PASSWORD, certificate, trusting, users
from harness import Client, wait_for
from web_client import Web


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


def test_a_crowd_of_silent_connections_is_bounded_and_passes(web):
    descriptors = f"/proc/{web.server.process.pid}/fd"
    crowd = [socket.create_connection(("127.0.0.1", web.port)) for _ in range(400)]
    wait_for(lambda: len(os.listdir(descriptors)) > 120)
    assert web.server.connect().ask("mn") == "MN" and len(os.listdir(descriptors)) < 300
    for each in crowd:
        each.close()
    assert web("GET", "/healthz").status == 200


def test_a_disk_that_stalls_for_longer_than_the_timeout_costs_no_client_its_reply(serve, faults):
    web = Web(serve, engine="tokyocabinet", env=faults.environment())
    with Client(("127.0.0.1", web.port)) as writer, Client(("127.0.0.1", web.port)) as other:
        other.send("HEAD /healthz HTTP/1.1\r\n\r\n")
        while other.line():
            pass
        with faults.switch("stall"):
            writer.send("PUT /keys/a HTTP/1.1\r\nContent-Length: 1\r\n\r\nx")
            assert not select.select([writer.socket], [], [], 2)[0]
            other.send("GET /keys/absent HTTP/1.1\r\n\r\n")
            assert not select.select([writer.socket], [], [], 9)[0]
        assert [writer.line().split()[1], other.line().split()[1]] == ["201", "404"]
