"""Each feature with much of what it handles. SIZE_FACTOR=10 asks for ten times the usual sizes."""
import contextlib
import os
import resource

import pytest

from credentials import PASSWORD, certificate, trusting
from ctl_helpers import ctl
from disk_helpers import backup_of, database
from groups import Group, companion, lone_etcd
from harness import DISK_ENGINES, SANITIZER, Client, wait_for
from replicas import ALLOW, Cable
from web_client import Web

FACTOR = float(os.environ.get("SIZE_FACTOR", 0.02))
LONG = 60 + int(120 * FACTOR)  # seconds that one step may take
MIB = 1 << 20
STORING = ["default", *DISK_ENGINES]

pytestmark = pytest.mark.timeout(10 * LONG)


def times(usual, least=2, most=1 << 40):
    return min(max(int(usual * FACTOR), least), most)


ITEMS = times(100000)
MEMORY = 64 + ITEMS // 5000  # MiB; the default engine holds them all


def batches(count, prefix="key"):
    for first in range(0, count, 10000):
        yield {f"{prefix}:{number}": b"%0100d" % number
               for number in range(first, min(first + 10000, count))}


def store(server, count=ITEMS, prefix="key"):
    with Client(server.address) as client:
        for batch in batches(count, prefix):
            assert client.fill(batch.items()) == {"STORED"}


def holds(server, count=ITEMS, prefix="key"):
    with Client(server.address) as client:
        return all(client.values(batch) == batch for batch in batches(count, prefix))


def lacks_all(server, count=ITEMS, prefix="key"):
    with Client(server.address) as client:
        return not any(client.values(batch) for batch in batches(count, prefix))


def assert_within(server, mebibytes):
    """Mapped files are the system's to drop. The slack is for what is outside -m."""
    assert SANITIZER or server.status_field("RssAnon") < (mebibytes + 48) << 10


def await_up(*servers):
    wait_for(lambda: all(each.stats()["replication_link"] == "up" for each in servers),
             "the links", LONG)


def tool(*words):
    return ctl(*words, timeout=LONG)


@pytest.mark.parametrize("engine", STORING)
def test_many_items_are_listed_dumped_restored_and_flushed(serve, tmp_path, engine):
    source, target = (serve("-m", MEMORY, engine=engine) for _ in range(2))
    store(source)
    store(source, 100, "other")
    assert len(set(tool("keys", source.where, "--prefix", "key:").stdout.split())) == ITEMS
    assert f" {ITEMS + 100} " in tool("usage", source.where).stdout
    tool("dump", source.where, tmp_path / "dump")
    tool("restore", tmp_path / "dump", target.where)
    assert holds(target)
    tool("delete", source.where, "--prefix", "key:")
    assert lacks_all(source) and holds(source, 100, "other")
    assert_within(source, MEMORY)


def test_many_items_survive_a_kill_and_a_backup(serve, disk_engine):
    server = serve("-m", 32, engine=disk_engine)
    store(server)
    server.kill()
    assert holds(server.start())
    tool("backup", server.where)
    assert_within(server, 32)
    server.stop()
    database(server).unlink()
    backup_of(server).rename(database(server))
    assert holds(server.start())


def test_many_items_survive_a_warm_restart_and_compression(serve):
    server = serve("-m", MEMORY, "-e", "memory", engine="compress")
    store(server)
    assert holds(server.restart())
    assert_within(server, MEMORY)


@pytest.mark.parametrize("engine", STORING)
def test_a_replica_copies_many_items_and_compares_them_again(serve, engine):
    flags = ["-m", MEMORY, ALLOW, "-o", "replication_log=1"]
    primary = serve(*flags, engine=engine)
    store(primary)
    with Cable(primary.address) as cable:
        replica = serve(*flags, "--replica-of", cable.where, engine=engine)
        await_up(replica)
        assert holds(replica)
        cable.is_cut = True
        tool("delete", primary.where, "--prefix", "key:")
        store(primary, prefix="new")
        cable.is_cut = False
        wait_for(lambda: holds(replica, prefix="new") and lacks_all(replica), "the changes", LONG)
    assert_within(primary, MEMORY)
    assert_within(replica, MEMORY)


def test_peers_exchange_many_items_after_a_cut(serve):
    left, right = (serve("-m", 3 * MEMORY, engine=each, started=False)
                   for each in ["default", "hybrid"])
    with Cable(left.address) as to_left, Cable(right.address) as to_right:
        left.flags += ["--peer", to_right.where]
        right.flags += ["--peer", to_left.where]
        await_up(left.start(), right.start())
        store(left)
        wait_for(lambda: holds(right), "the items", LONG)
        to_left.is_cut = to_right.is_cut = True
        tool("delete", right.where, "--prefix", "key:")
        store(left, prefix="new")
        to_left.is_cut = to_right.is_cut = False
        wait_for(lambda: holds(right, prefix="new") and lacks_all(left), "the changes", LONG)
    assert lacks_all(right)


@pytest.mark.parametrize("engine", [*STORING, "compress"])
def test_large_values_and_long_keys_pass_through_everything(serve, tmp_path, engine):
    size, key_size = times(MIB), 503 if engine == "lmdb" else times(200, 200, 2048)
    flags = ["-m", 64 + 16 * size // MIB, "-I", size + MIB, "-o", "key_max=2048", "-M", "--queues",
             "q:"]
    web = Web(serve, *flags, ALLOW, "--min-replicas", 1, engine=engine)
    replica = serve(*flags, "--replica-of", web.server.where, engine=engine)
    target, client = serve(*flags, engine=engine), web.server.connect()
    wait_for(lambda: client.set("q:a", "first") == "STORED")
    items = {letter * key_size: os.urandom(size) for letter in "abcd"}
    for key, value in items.items():
        assert web("PUT", f"/keys/{key}", value).status == 201
        assert client.set("q:b", value) == "STORED"
    assert all(web("GET", f"/keys/{key}").body == value for key, value in items.items())
    assert replica.connect().values(items) == items
    tool("dump", replica.where, tmp_path / "dump")
    tool("restore", tmp_path / "dump", target.where)
    assert target.connect().values(items) == items
    assert [client.get("q:b") for _ in items] == list(items.values())


@pytest.mark.parametrize("engine", DISK_ENGINES)
def test_a_deep_queue_and_many_queues_survive_a_kill(serve, engine):
    server, names = serve("-m", 64, "--queues", "q:", engine=engine), range(times(999, most=9999))
    client = server.connect()
    assert client.fill((f"q:{name}", name) for name in names) == {"STORED"}
    for batch in batches(ITEMS):
        assert client.fill(("q:deep", value) for value in batch.values()) == {"STORED"}
    server.kill()
    client = server.start().connect()
    assert [client.get(f"q:{name}") for name in names] == [b"%d" % name for name in names]
    for first in range(0, ITEMS, 500):
        numbers = range(first, min(first + 500, ITEMS))
        client.send(b"get q:deep\r\n" * len(numbers))
        reply = b"".join(b"VALUE q:deep 0 100\r\n%0100d\r\nEND\r\n" % each for each in numbers)
        assert client.read(len(reply)) == reply
    assert client.get("q:deep") is None
    assert_within(server, 64)


def test_many_users_wait_on_a_queue_over_tls_on_many_threads(serve, tmp_path):
    count, pem = times(1000), certificate(tmp_path, "server")
    resource.setrlimit(resource.RLIMIT_NOFILE, [resource.getrlimit(resource.RLIMIT_NOFILE)[1]] * 2)
    names = [f"user{number}" for number in range(times(100, most=1024))]
    (tmp_path / "users").write_text("".join(f"{name}:{PASSWORD}\n" for name in names))
    server = serve("-c", count + 1000, "-t", times(4), "-Y", tmp_path / "users", "-Z", "-o",
                   f"ssl_chain_cert={pem}", "--queues", "q:", engine="hybrid")
    tls = trusting(pem)
    producer, *consumers = clients = [server.connect(tls=tls) for _ in range(count + 1)]
    for number, client in enumerate(clients):
        assert client.set("login", f"{names[number % len(names)]} {PASSWORD}") == "STORED"
    for client in consumers:
        client.send("get q:a/open/t=3600000\r\n")
    assert producer.fill(("q:a", number) for number in range(count)) == {"STORED"}
    assert sorted(int(client.line() and client.line()) for client in consumers) == [*range(count)]


def test_a_large_pool_is_rebalanced(serve):
    servers = [serve("-t", 1, "-m", MEMORY) for _ in range(times(4))]
    first, pool = servers[0].where, ",".join(each.where for each in servers)
    store(servers[0])
    tool("pool", "rebalance", first, pool, "--scheme", "ketama")
    tool("pool", "clean", first, pool, "--scheme", "ketama")
    shares = [tool("keys", each.where).stdout.split() for each in servers]
    assert all(shares) and sum(map(len, shares)) == len(set().union(*shares)) == ITEMS


def test_a_large_group_replaces_its_primary(serve, tmp_path):
    count = times(3, 3, 16)
    etcd, url = lone_etcd(tmp_path)
    servers = [serve("-t", 1, "--managed", "--min-replicas", count // 2, engine="hybrid")
               for _ in range(count)]
    group, items = Group(servers, ["--etcd", url]), times(10000)
    with contextlib.ExitStack() as stack:
        stack.callback(etcd.start().kill)
        stack.callback(group.stop_companions)
        group.companions = {each: companion(each, "--etcd", url).start() for each in servers}
        old = group.await_primary()
        for batch in batches(items):
            group.store(batch)
        old.kill()
        assert holds(group.await_primary(other_than=old), items)
        old.start()
        wait_for(lambda: all(holds(each, items) for each in servers), "the copies", LONG)
