"""What clients see of an engine that makes writes wait, has no room, or cannot read."""
import contextlib
import os
import select
import socket
import struct

import pytest

from credentials import PASSWORD, users
from harness import PREFIX, SOURCE, Client, Response, free_port, need, packet, run, wait_for

STORAGE_FAILED = "SERVER_ERROR storage failed: disk full or I/O error"


@pytest.fixture(scope="module")
def gated_engine(tmp_path_factory):
    library = tmp_path_factory.mktemp("gated") / "gated.so"
    run(need("cc"), "-shared", "-fPIC", f"-I{PREFIX}/include", SOURCE / "t/faults/gated.c",
        "-o", library, check=True)
    return library


def with_http(serve, *flags, **options):
    port = free_port()
    server = serve("-t", 1, "--http", f"127.0.0.1:{port}", *flags, **options)
    server.http = ("127.0.0.1", port)
    return server


@pytest.fixture
def gated(serve, gated_engine):
    """gated(*flags) starts a server with one worker on t/faults/gated.c."""
    environment = {**os.environ, "SOUND_ENGINE": f"{PREFIX}/lib/plugcached/example.so"}
    return lambda *flags: with_http(serve, "-E", gated_engine, *flags, env=environment)


@contextlib.contextmanager
def switch(server, name):
    (server.folder / name).touch()
    try:
        yield
    finally:
        (server.folder / name).unlink()


def await_held(client, count):
    wait_for(lambda: client.stats()["backpressure_waits"] >= count)


def is_answered(*clients):
    return bool(select.select([client.socket for client in clients], [], [], 0)[0])


def send_http(server, method, key, body=""):
    client = Client(server.http)
    server.clients.append(client)
    client.send(f"{method} /keys/{key} HTTP/1.1\r\nContent-Length: {len(body)}\r\n\r\n{body}")
    return client


def status(client):
    return int(client.line().split()[1])


WRITES = [
    ("set {} 0 0 1\r\n2", "STORED"),
    ("append {} 0 0 1\r\n2", "STORED"),
    ("ms {} 1\r\n2", "HD"),
    ("delete {}", "DELETED"),
    ("incr {} 1", "2"),
    ("touch {} 100", "TOUCHED"),
    ("gat 100 {}", "VALUE {} 0 1"),
    ("mg {} T100", "HD"),
    ("mg new-{} N100", "HD W"),
    ("mg {} R2000", "HD W"),
    ("mg stale-{} v", "VA 1 X W"),
    ("flush_all 1000", "OK"),
]


@pytest.mark.parametrize("request_, reply", WRITES)
def test_writers_that_are_held_back_leave_the_threads_to_readers(gated, request_, reply):
    server = gated()
    reader, writers = server.connect(), {f"key{number}": server.connect() for number in range(12)}
    for key in writers:
        reader.fill([(key, "1"), (f"stale-{key}", "1")], exptime=1000)
        reader.ask(f"md stale-{key} I")
    with switch(server, "closed"):
        for key, writer in writers.items():
            writer.send(request_.format(key) + "\r\n")
        await_held(reader, len(writers))
        assert reader.get("key0") == b"1" and reader.ask("mg key1 s R5") == "HD s1"
        assert not is_answered(*writers.values())
    for key, writer in writers.items():
        assert writer.line() == reply.format(key)


def test_a_pipeline_that_is_held_back_keeps_its_order(gated):
    server = gated()
    text, binary, large = server.connect(), server.connect(), os.urandom(500000)
    text.set("a", "0")
    with switch(server, "closed"):
        text.send(b"get a\r\nset a 0 0 1 noreply\r\n1\r\nget a\r\nincr a 1\r\ngat 0 a a\r\nmn\r\n")
        text.socket.shutdown(socket.SHUT_WR)
        binary.send(packet(0x00, b"b") + packet(0x11, b"b", bytes(8), large[:50000]))
        assert list(iter(text.line, "END")) == ["VALUE a 0 1", "0"]
        assert Response(binary).status == 1
        await_held(server.connect(), 2)
    assert list(iter(text.line, "MN")) == ["VALUE a 0 1", "1", "END", "2",
                                           *["VALUE a 0 1", "2"] * 2, "END"]
    assert binary.binary(0x00, b"b").value == large[:50000]


def test_an_upload_may_be_held_back_half_way(gated):
    server = gated()
    writer, value = server.connect(), os.urandom(500000)
    writer.send(b"set a 0 0 500000\r\n" + value[:-10])
    wait_for(lambda: server.stats()["bytes_read"] > len(value))
    with switch(server, "closed"):
        writer.send(value[-10:] + b"\r\n")
        await_held(server.connect(), 1)
    assert writer.line() == "STORED" and writer.get("a") == value


def test_http_serves_reads_while_its_writes_are_held_back(gated):
    server = gated()
    client = server.connect()
    client.fill([("hot", "x"), ("doomed", "x")])
    with switch(server, "closed"):
        writers = [send_http(server, "DELETE", "doomed")]
        for number in range(10):
            writers.append(send_http(server, "PUT", "a", str(number)))
            await_held(client, number + 2)
        writers.pop(1).close()
        assert status(send_http(server, "GET", "hot")) == 200 and not is_answered(*writers)
    assert [status(writer) for writer in writers] == [204] + [201] * 9
    assert client.values(["a", "doomed"]) == {"a": b"9"}


def test_http_serves_reads_while_a_write_waits_for_its_sync(serve, faults):
    server = with_http(serve, "-O", "durability=power", engine="lmdb", env=faults.environment())
    assert server.connect().set("hot", "x") == "STORED"
    with faults.switch("slow-sync"):
        writer = send_http(server, "PUT", "a", "1")
        wait_for(lambda: server.stats()["cmd_set"] == 2)
        assert status(send_http(server, "GET", "hot")) == 200 and not is_answered(writer)
    assert status(writer) == 201
    with faults.switch("bad-sync"):
        writer = send_http(server, "PUT", "a", "2")
        assert status(writer) == 507
        assert not any(line.startswith("ETag") for line in iter(writer.line, ""))


def test_udp_serves_reads_while_its_writes_are_held_back(gated):
    server = gated("-U", "{port}")
    client = server.connect()
    client.set("hot", "x")
    with socket.socket(type=socket.SOCK_DGRAM) as udp:
        udp.settimeout(60)
        udp.connect(server.address)

        def framed(number, payload):
            return struct.pack(">4H", number, 0, 1, 0) + payload

        with switch(server, "closed"):
            for number in range(10):
                udp.send(framed(number, b"mn\r\nset key%d 0 0 1\r\nx\r\n" % number))
            await_held(client, 10)
            udp.send(framed(99, b"mg hot v\r\n"))
            assert udp.recv(2000) == framed(99, b"VA 1\r\nx\r\n")
        assert {udp.recv(2000) for _ in range(10)} == {
            framed(number, b"MN\r\nSTORED\r\n") for number in range(10)}
        udp.send(framed(98, b"delete key9\r\n"))
        assert udp.recv(2000) == framed(98, b"DELETED\r\n")


def test_a_writer_that_is_held_back_is_not_idle_and_others_may_log_in(gated, tmp_path):
    server = gated("-Y", users(tmp_path), "-o", "idle_timeout=1")

    def logged_in():
        client = server.connect()
        assert client.set("login", f"admin {PASSWORD}") == "STORED"
        return client

    with switch(server, "closed"):
        writer = logged_in()
        writer.send("set a 0 0 1\r\nx\r\n")
        for _ in range(2):
            assert logged_in().is_closed()
    assert writer.line() == "STORED"


def test_the_server_stops_while_writes_are_held_back(gated):
    server = gated("-U", "{port}")
    with switch(server, "closed"), socket.socket(type=socket.SOCK_DGRAM) as udp:
        server.connect().send("set a 0 0 1\r\nx\r\n")
        send_http(server, "PUT", "a", "x")
        udp.sendto(struct.pack(">4H", 0, 0, 1, 0) + b"delete a\r\n", server.address)
        await_held(server.connect(), 3)
        server.stop()


def test_a_persistent_engine_without_room_keeps_the_old_value(gated):
    server = gated()
    client = server.connect()
    client.set("a", "old")
    with switch(server, "full"):
        for value in [b"new", bytes(500000)]:
            assert client.set("a", value) == "SERVER_ERROR out of memory storing object"
            assert client.ask(f"ms a {len(value)}", value).startswith("SERVER_ERROR out of memory")
            assert server.connect().binary(0x01, b"a", bytes(8), value).status == 0x82
        assert status(send_http(server, "PUT", "a", "new")) == 507
    assert client.get("a") == b"old"
    assert client.set("a", bytes(2 << 20)) == "SERVER_ERROR object too large for cache"
    assert client.get("a") is None


def test_a_key_that_cannot_be_read_is_an_error_and_no_miss(gated):
    server = gated()
    client = server.connect()
    client.set("a", "x")
    for request in ["get {}", "gets {}", "gat 0 {}", "touch {} 0", "incr {} 1", "mg {} v", "me {}",
                    "mg {} q v", "mg {} N9", "append {} 0 0 1\r\nx", "cas {} 0 0 1 1\r\nx"]:
        assert client.ask(request.format("unreadable")) == STORAGE_FAILED, request
    client.send("get a unreadable" + " a" * 100 + "\r\n")
    assert list(iter(client.line, STORAGE_FAILED)) == ["VALUE a 0 1", "x"] * 101
    assert client.ask("get absent") == "END"
    for opcode in [0x00, 0x09, 0x0C, 0x0D]:
        assert server.connect().binary(opcode, b"unreadable").status == 0x84
    assert status(send_http(server, "GET", "unreadable")) == 507
