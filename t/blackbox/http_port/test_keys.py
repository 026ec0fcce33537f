"""Items over HTTP, and the conditions on them."""
import concurrent.futures
import os
import socket

import pytest

from ctl_helpers import ctl
from disk_helpers import files_of
from harness import DISK_ENGINES, Client, wait_for
from web_client import Web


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
    for file in files_of(web.server):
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
