"""contrib/haproxy.cfg when there are more clients than a server takes."""
import contextlib
import resource
import selectors
import subprocess

import pytest

from harness import SOURCE, Client, free_port, need, wait_for

FALL = 3  # failed checks that mark a server as down


@pytest.fixture
def proxy(tmp_path):
    """proxy(one, two) starts HAProxy, and returns a function that connects through it."""
    _, most_files = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (most_files, most_files))
    front = ("127.0.0.1", free_port())

    def start(one, two):
        (tmp_path / "haproxy.cfg").write_text(
            (SOURCE / "contrib/haproxy.cfg").read_text()
            .replace("127.0.0.1:11211", "%s:%d" % front)
            .replace("10.0.0.1:11211", one.where).replace("10.0.0.2:11211", two.where))
        process = stack.enter_context(
            subprocess.Popen([need("haproxy"), "-db", "-f", tmp_path / "haproxy.cfg"]))
        stack.callback(process.kill)
        wait_for(lambda: serving() == one.process.pid)
        return lambda: stack.enter_context(Client(front))

    def serving():
        with contextlib.suppress(OSError), Client(front) as client:
            return client.stats()["pid"]

    with contextlib.ExitStack() as stack:
        yield start


def await_more(client, statistic, count):
    before = client.stats()[statistic]
    wait_for(lambda: client.stats()[statistic] >= before + count, f"more {statistic}")


def is_answered(client):
    with contextlib.suppress(ConnectionError):
        return client.line() == "MN"


def test_clients_past_the_limit_are_turned_away_and_the_others_stay(serve, proxy):
    primary, other = serve(), serve()
    connect = proxy(primary, other)
    clients = [connect() for _ in range(1100)]
    with selectors.DefaultSelector() as selector:
        for client in clients:
            client.send("mn\r\n")
            selector.register(client.socket, selectors.EVENT_READ)
        watcher = primary.connect()
        assert watcher.ask("mn") == "MN"
        wait_for(lambda: len(selector.select(0)) == len(clients), "each to be served or closed")
    served = [client for client in clients if is_answered(client)]
    await_more(watcher, "total_connections", FALL + 1)
    assert len(served) == 1000 and watcher.stats()["rejected_connections"] == 0
    assert {client.ask("mn") for client in served} == {"MN"}


def test_a_primary_that_others_have_filled_keeps_its_clients(serve, proxy):
    primary = serve("-c", 8, "--allow-replicas")
    client = proxy(primary, serve("--replica-of", primary.where))()
    assert client.set("k", "x") == "STORED"

    def is_full():
        primary.connect()
        return client.stats()["rejected_connections"] > 8

    wait_for(is_full)
    await_more(client, "rejected_connections", FALL + 2)
    assert client.get("k") == b"x"
