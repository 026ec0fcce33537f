"""plugcached-check --server passes real servers, fails wrong ones, and keeps to its own keys."""
import contextlib
import re
import select
import socket
import socketserver
import threading

import pytest

from harness import free_port, need, run


def check(where, *arguments):
    return run(need("plugcached-check"), "--server", where, *arguments)


def assert_passes_and_leaves_no_trace(server):
    client = server.connect()
    assert client.set("a", "precious") == "STORED"
    result = check(server.where)
    assert result.returncode == 0, result.stdout + result.stderr
    for protocol in ("text", "meta", "binary"):
        assert re.search(rf"^ok \d+ - {protocol}-", result.stdout, re.M)
    assert client.get("a") == b"precious"
    assert client.stats()["cmd_flush"] == 0
    assert not [line for line in client.lines("lru_crawler metadump all") if "plugcached" in line]


def test_plugcached_passes(server):
    assert_passes_and_leaves_no_trace(server)


def test_memcached_passes(memcached):
    assert_passes_and_leaves_no_trace(memcached())


@contextlib.contextmanager
def tampering(server, right, wrong):
    """Yields the address of a proxy that changes the server's replies."""

    class Relay(socketserver.BaseRequestHandler):
        def handle(self):
            with socket.create_connection(server.address) as behind, contextlib.suppress(OSError):
                while True:
                    source = select.select([self.request, behind], [], [])[0][0]
                    if not (data := source.recv(1 << 16)):
                        return
                    if source is behind:
                        self.request.sendall(data.replace(right, wrong))
                    else:
                        behind.sendall(data)

    with socketserver.ThreadingTCPServer(("127.0.0.1", 0), Relay) as proxy:
        threading.Thread(target=proxy.serve_forever, args=[0.05]).start()
        try:
            yield f"127.0.0.1:{proxy.server_address[1]}"
        finally:
            proxy.shutdown()


@pytest.mark.parametrize("right, wrong, rule, words", [
    (b"EXISTS", b"STORED", "text-cas", 'expected "EXISTS", got "STORED"'),
    (b"hello", b"jello", "text-set", 'expected "hello", got "jello"'),
    (b"HD Z", b"HD W", "meta-recache", 'expected "HD Z", got "HD W"'),
    (b"\x04abc", b"\x04bca", "binary-conditions", "expected the body"),
    (b"\x81\x0a", b"\x80\x0a", "binary-quiet", "expected a reply to opcode 0x0a")])
def test_a_wrong_answer_is_caught(serve, right, wrong, rule, words):
    with tampering(serve(), right, wrong) as where:
        result = check(where, "--rule", rule)
    assert result.returncode == 1
    assert f"not ok 1 - {rule}: " in result.stdout
    assert words in result.stdout


def test_a_silent_server_fails():
    with socket.create_server(("127.0.0.1", 0)) as silent:
        result = check(f"127.0.0.1:{silent.getsockname()[1]}", "--rule", "text-set", "--timeout", 2)
    assert result.returncode == 1
    assert "not ok 1 - text-set" in result.stdout


def test_an_absent_server_is_named():
    where = f"127.0.0.1:{free_port()}"
    result = check(where)
    assert result.returncode == 2
    assert f"cannot check server {where}" in result.stderr
