"""Clients that are busy, slow or paused are served. Only a stalled one in the way is not."""
import concurrent.futures
import contextlib
import os
import socket
import time

import pytest

from credentials import certificate, trusting
from harness import Client, free_port, wait_for

MIB = 1 << 20


def with_http(serve, *flags, **options):
    port = free_port()
    server = serve("--http", f"127.0.0.1:{port}", *flags, **options)
    server.http = ("127.0.0.1", port)
    return server


def upload(server, protocol, key, value, **options):
    """Returns whether the value was stored."""
    with Client(server.http if protocol == "http" else server.address, **options) as client:
        if protocol == "text":
            return client.set(key, value) == "STORED"
        if protocol == "meta":
            return client.ask(f"ms {key} {len(value)}", value) == "HD"
        if protocol == "binary":
            return client.binary(0x01, key.encode(), bytes(8), value).status == 0
        client.send(f"PUT /keys/{key} HTTP/1.1\r\nContent-Length: {len(value)}\r\n\r\n")
        client.send(value)
        return client.line().startswith("HTTP/1.1 201")


def all_at_once(function, arguments):
    with concurrent.futures.ThreadPoolExecutor(len(arguments)) as pool:
        return list(pool.map(function, arguments))


def test_racing_uploads_that_exceed_the_buffers_are_all_stored(serve, engine):
    server = with_http(serve, "-m", 256, "-I", "2m", "-o", "read_buf_mem_limit=8", engine=engine)
    client, noise = server.connect(), os.urandom(1500100)
    values = {f"key{number}": noise[number:][:1500000] for number in range(60)}
    protocols = dict(zip(values, ["text", "meta", "binary", "http"] * 15))
    client.fill((key, "old") for key in values)
    assert all(all_at_once(lambda key: upload(server, protocols[key], key, values[key]), values))
    assert client.values(values) == values
    stats = client.stats()
    assert stats["read_buf_oom"] == stats["read_buf_bytes"] == stats["upload_bytes"] == 0


def begin_append(server, key, **options):
    """Sends a million bytes but for the last, of a value that only the buffers can take."""
    client = server.connect(**options)
    client.set(key, "")
    client.send(b"append %s 0 0 1000000\r\n" % key.encode() + bytes(999999))
    return client


def fill_buffers(server, **options):
    """For read_buf_mem_limit=4: four uploads fit, and a fifth has the overdraft."""
    holders = [begin_append(server, f"holder{number}", **options) for number in range(5)]
    wait_for(lambda: server.connect(**options).stats()["read_buf_bytes"] >= 5000000)
    return holders


@pytest.mark.parametrize("secure", [False, True], ids=["plain", "tls"])
def test_an_upload_waits_for_room_while_small_requests_are_served(serve, tmp_path, secure):
    file = certificate(tmp_path, "server")
    options = {"tls": trusting(file)} if secure else {}
    server = serve("-t", 1, "-o", "read_buf_mem_limit=4",
                   *["-Z", "-o", f"ssl_chain_cert={file}"] * secure)
    client, holders = server.connect(**options), fill_buffers(server, **options)
    with concurrent.futures.ThreadPoolExecutor() as pool:
        waiter = pool.submit(begin_append, server, "waiter", **options)
        wait_for(lambda: client.stats()["read_buf_waits"])
        assert client.set("small", "x" * 60000) == "STORED"
        assert holders[0].ask(b"\0") == waiter.result().ask(b"\0") == "STORED"
    assert client.get("waiter") == bytes(1000000)


def test_racing_requests_that_each_exceed_the_budget_all_finish(serve):
    server = serve("-o", "read_buf_mem_limit=4")
    server.connect().set("last", "x")
    line = "get " + ("k" * 249 + " ") * 24000 + "last"
    replies = all_at_once(lambda client: client.ask(line), [server.connect() for _ in range(6)])
    assert replies == ["VALUE last 0 1"] * 6


def test_a_stalled_uploader_is_closed_only_when_another_waits(serve):
    server = serve("-o", "read_buf_mem_limit=4")
    holders = fill_buffers(server)

    def seconds_silent():
        return sorted(value for name, value in server.stats("conns").items() if "secs" in name)

    wait_for(lambda: seconds_silent()[-7] >= 8)
    assert server.stats()["stalled_kicks"] == 0
    assert begin_append(server, "waiter").ask(b"\0") == "STORED"
    survivors = 0
    for holder in holders:
        with contextlib.suppress(ConnectionError):
            survivors += holder.ask(b"\0") == "STORED"
    assert 0 < 5 - survivors == server.stats()["stalled_kicks"]


class Download:
    """A client that has asked for the key `large`, and reads when it is told to."""

    def __init__(self, server, protocol):
        where = server.http if protocol == "http" else server.address
        self.socket = socket.create_connection(where)
        self.socket.settimeout(60)
        self.socket.sendall(b"GET /keys/large HTTP/1.0\r\n\r\n" if protocol == "http"
                            else b"get large\r\nquit\r\n")
        self.received = bytearray()

    def read(self, size):
        self.received += self.socket.recv(size)

    def has_whole(self, value):
        with self.socket, contextlib.suppress(ConnectionError):
            while piece := self.socket.recv(MIB):
                self.received += piece
        return value in self.received


def test_slow_and_paused_readers_outlast_stalled_ones(serve):
    """The steady readers alone overspend the budget, so every stalled one must go."""
    server = with_http(serve, "-m", 64, "-I", "10m")
    value = os.urandom(9000000)
    server.connect().set("large", value)
    steady = [Download(server, protocol) for protocol in ["text"] * 8 + ["http"] * 2]
    stalled = [Download(server, protocol) for protocol in ["text", "http"] * 2]
    paused = [Download(server, protocol) for protocol in ["text", "http"]]
    started = time.monotonic()

    def read_on():
        elapsed = time.monotonic() - started
        for reader in steady + paused:
            seconds = elapsed if reader in steady else elapsed // 4 * 4
            while len(reader.received) < min(seconds * (100 << 10), 4 * MIB):
                before = len(reader.received)
                reader.read(16384)
                assert len(reader.received) > before
        return server.stats()["stalled_kicks"] >= len(stalled)

    wait_for(read_on)
    assert all(reader.has_whole(value) for reader in steady + paused)
    assert not any(reader.has_whole(value) for reader in stalled)


def test_a_stalled_reader_stays_while_the_budget_has_room(serve):
    server = with_http(serve, "-m", 64, "-I", "10m")
    value = os.urandom(9000000)
    server.connect().set("large", value)
    readers = [Download(server, protocol) for protocol in ["text", "http"]]
    wait_for(lambda: server.stats()["response_obj_bytes"] >= 2 * len(value))
    asked = server.stats()["uptime"]
    wait_for(lambda: server.stats()["uptime"] > asked + 13)
    assert all(reader.has_whole(value) for reader in readers)
    wait_for(lambda: server.stats()["response_obj_bytes"] == 0)
