"""Queues through restarts, kills, failing disks and failovers."""
import collections
import contextlib
import itertools
import os
import random
import re
import subprocess
import sys
import threading

import pytest

from disk_helpers import FAILED
from harness import PATIENCE, SOURCE, Client, need, need_module, run, wait_for
from replicas import await_link

QUEUES = ["--queues", "q:"]
ROUNDS = int(os.environ.get("QUEUE_ROUNDS", 3))


def drain(client, key="q:a"):
    return list(iter(lambda: client.get(key), None))


@pytest.mark.parametrize("end", ["stop", "kill"])
def test_a_queue_is_whole_after_a_restart(serve, kit_engine, end):
    server = serve(*QUEUES, engine=kit_engine)
    client = server.connect()
    client.fill([("q:dropped", "x"), *(("q:a", number) for number in range(3000))])
    assert client.ask("delete q:dropped") == "DELETED" and client.get("q:a/open") == b"0"
    assert [client.get("q:a") for _ in range(1500)][-1] == b"1500"
    getattr(server, end)()
    client = server.start().connect()
    client.set("q:a", "new")
    assert client.stats()["queues"] == 1
    assert drain(client) == [b"0", *(b"%d" % number for number in range(1501, 3000)), b"new"]


def test_the_memory_file_keeps_queues_and_so_does_a_start_without_the_flag(serve):
    server = serve("-e", "file", "-M", *QUEUES)
    server.connect().fill(("q:a", value) for value in "12")
    del server.flags[-2:]
    assert server.restart().connect().lines("lru_crawler metadump all") == []
    server.flags += QUEUES
    assert drain(server.restart().connect()) == [b"1", b"2"]


def test_a_failing_disk_costs_no_message(serve, faults, disk_engine):
    server = serve(*QUEUES, "-O", "durability=power", engine=disk_engine, env=faults.environment())
    client = server.connect()
    client.fill(("q:a", value) for value in "123")
    assert client.get("q:a/open") == b"1"
    with faults.switch("bad-sync"):
        assert client.ask("get q:a/close/open") == FAILED
    wait_for(lambda: client.set("plain", "x") == "STORED")
    assert [each for each in drain(client, "q:a/close/open") if each != b"1"] == [b"2", b"3"]


def test_a_promoted_replica_goes_on_where_its_primary_was(serve, engine):
    flags = [*QUEUES, "-M"]
    primary = serve(*flags, "--min-replicas", 1, "-o", "replication_timeout=600", engine=engine)
    replica = serve(*flags, "--replica-of", primary.where, engine=engine)
    client = primary.connect()
    client.fill([("q:flushed", "x")])
    client.ask("flush_all")
    client.fill(("q:a", number) for number in range(2000))
    assert [client.get("q:a/open"), client.get("q:a")] == [b"0", b"1"]
    primary.kill()
    client = replica.connect()
    assert client.ask("promote") == "OK" and client.set("q:a", "new") == "STORED"
    assert drain(client) == [b"0", *(b"%d" % number for number in range(2, 2000)), b"new"]
    assert client.get("q:flushed") is None


def test_a_replica_that_has_only_messages_is_not_wiped(serve):
    primary = serve(*QUEUES, "-M", "--allow-replicas")
    replica = serve(*QUEUES, "-M", "--replica-of", primary.where)
    primary.connect().set("q:a", "x")
    wait_for(lambda: replica.stats()["queue_messages"] == 1)
    primary.restart()
    await_link(replica, "held")


class Workload:
    """Producers and consumers on a real client library, which come and go."""

    def __init__(self, server):
        self.server, self.is_done = server, threading.Event()
        self.library = need_module("pymemcache")
        self.acknowledged, self.sessions = [], []

    def connections(self):
        while not self.is_done.wait(0.01):
            yield self.library.Client(self.server.address, timeout=PATIENCE, default_noreply=False)

    @contextlib.contextmanager
    def tolerating_kills(self, client):
        with contextlib.closing(client), contextlib.suppress(
                OSError, self.library.MemcacheUnexpectedCloseError):
            yield

    def produce(self, name):
        numbers = itertools.count()
        for client in self.connections():
            with self.tolerating_kills(client):
                while not self.is_done.wait(0.001):
                    message = b"%d %d" % (name, next(numbers))
                    assert client.set("q:a", message)
                    self.acknowledged.append(message)

    def consume(self, _):
        """A session is the messages that one connection got, and whether it closed each."""
        for client in self.connections():
            self.sessions.append(session := [])
            with self.tolerating_kills(client):
                for _ in range(random.randrange(1, 200)):
                    message = client.get("q:a/close/open/t=20")
                    if session:
                        session[-1][1] = True
                    if message:
                        session.append([message, False])


def test_racing_producers_and_consumers_that_are_killed_lose_and_repeat_nothing(serve, disk_engine):
    server = serve(*QUEUES, "-t", 2, engine=disk_engine)
    load = Workload(server)
    threads = [threading.Thread(target=work, args=[name])
               for work in [load.produce, load.consume] for name in range(4)]
    try:
        for thread in threads:
            thread.start()
        for _ in range(ROUNDS):
            enough = len(load.acknowledged) + random.randrange(100, 1000)
            wait_for(lambda: len(load.acknowledged) > enough)
            server.kill()
            server.start()
    finally:
        load.is_done.set()
        for thread in threads:
            thread.join()
    client = server.connect()
    wait_for(lambda: client.stats("queues").get("q:a:open", 0) == 0)
    sessions = [*load.sessions, [[message, True] for message in drain(client)]]
    deliveries = [delivery for session in sessions for delivery in session]
    assert set(load.acknowledged) <= {message for message, _ in deliveries}
    assert max(collections.Counter(each for each, closed in deliveries if closed).values()) == 1
    returned = {message for message, closed in deliveries if not closed}
    for session in sessions:
        # One that was open at a kill, and never seen, comes first again: it breaks no order.
        order = [tuple(map(int, message.split())) for message, _ in session
                 if message not in returned]
        assert sorted(order, key=lambda each: each[0]) == sorted(order)


def test_the_examples_in_the_manual_work(serve):
    need_module("pymemcache")
    server = serve("--queues", "queue:", engine="hybrid")
    page = (SOURCE / "docs/queues.md").read_text().replace("11211", str(server.port))
    producer, worker = re.findall(r"```python\n(.*?)```", page, re.S)
    assert run(sys.executable, "-c", producer).returncode == 0
    with subprocess.Popen([sys.executable, "-uc", worker], stdout=subprocess.PIPE) as process:
        try:
            assert [process.stdout.readline() for _ in range(3)] == [
                b"sending mail %d\n" % number for number in range(3)]
            with Client(server.address) as client:
                wait_for(lambda: client.stats()["queue_messages"] == 0)
        finally:
            process.kill()


@pytest.mark.parametrize("language, script", [
    ("php -r", '$c = new Memcached(); $c->addServer("127.0.0.1", PORT); $c->set("q:a", "1");'
     '$c->set("q:a", "2"); echo $c->get("q:a/open/t=100"), $c->get("q:a/close/open");'),
    ("ruby -rdalli -e", 'c = Dalli::Client.new("127.0.0.1:PORT", socket_timeout: 60);'
     'c.set("q:a", 1); c.set("q:a", 2); print c.get("q:a/open/t=100"), c.get("q:a/close/open")'),
    ("perl -MCache::Memcached -e", '$c = Cache::Memcached->new({servers => ["127.0.0.1:PORT"],'
     'connect_timeout => 60, select_timeout => 60});'
     '$c->set("q:a", $_) for 1, 2; print $c->get("q:a/open/t=100"), $c->get("q:a/close/open")'),
])
def test_real_clients_are_queue_clients(serve, language, script):
    server = serve(*QUEUES, "-M")
    program, *flags = language.split()
    assert run(need(program), *flags, script.replace("PORT", str(server.port))).stdout == "12"
    client = server.connect()
    wait_for(lambda: client.stats("queues")["q:a:depth"] == 1)
