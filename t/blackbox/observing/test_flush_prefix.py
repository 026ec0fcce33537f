"""flush_prefix, and plugcachectl delete --prefix."""
import itertools
import threading

import pytest

import stream_1
from credentials import PASSWORD, users
from ctl_helpers import ctl, fetch, put
from harness import wait_for
from replicas import paused

DOOMED = {f"a:{n}": b"x" for n in range(4000)} | {"a:": b"x"}
OTHERS = {f"{start}{n}": b"y" for n in range(500) for start in ["a", "b:a:"]} | {"a": b"y"}
ALL = DOOMED | OTHERS


def test_only_the_keys_with_the_prefix_go_and_the_pipeline_keeps_its_order(client):
    client.fill(ALL.items())
    assert client.ask("flush_prefix a: noreply\r\nmg a:1\r\nset a:new 0 0 1\r\nx") == "EN"
    assert client.line() == "STORED" and client.values(ALL) == OTHERS and client.get("a:new")
    assert client.ask("flush_prefix none") == "OK" and client.values(ALL) == OTHERS


def test_it_finds_every_key_while_the_table_grows(server, client):
    client.fill(ALL.items())
    writer = threading.Thread(target=server.connect().fill,
                              args=[[(f"c{n}", "z") for n in range(30000)]])
    writer.start()
    assert client.ask("flush_prefix a:") == "OK"
    writer.join()
    assert client.values(ALL) == OTHERS
    assert len(client.values(f"c{n}" for n in range(30000))) == 30000


@pytest.mark.parametrize("further", [0, 500])
def test_a_replica_also_drops_the_keys_that_its_primary_had_evicted(serve, engine, further):
    primary = serve("--allow-replicas", "-m", 4, "-O", "eviction=lru")
    replica = serve("--replica-of", primary.where, "-m", 256, engine=engine)
    client, reader = primary.connect(), replica.connect()
    client.fill(DOOMED.items())
    wait_for(lambda: reader.values(DOOMED) == DOOMED)
    for batch in itertools.count():
        client.fill((f"filler:{batch}:{number}", "x") for number in range(5000))
        if client.stats()["evictions"] > len(DOOMED):
            break
    client.fill(OTHERS.items())
    assert not client.values(DOOMED) and reader.values(DOOMED) == DOOMED
    wait_for(lambda: reader.values(ALL) == ALL and reader.stats()["replication_link"] == "up")
    copies = reader.stats()["replication_full_copies"]
    with paused(replica):
        for prefix in [*(f"none{number}:" for number in range(further)), "a:"]:
            assert client.ask(f"flush_prefix {prefix}") == "OK"
        client.set("a:new", "z")
    wait_for(lambda: reader.values([*ALL, "a:new"]) == OTHERS | {"a:new": b"z"})
    assert reader.stats()["replication_full_copies"] == copies


def test_a_replica_of_the_first_release_is_sent_to_check_all_its_keys(serve):
    client = serve("--allow-replicas").connect()
    hello = stream_1.parse(stream_1.exchange(client, "replicate 1 hello"))
    assert client.ask("flush_prefix a:") == "OK"
    assert client.ask(f"replicate 1 changes {hello.epoch} {hello.end}") == "GONE"


def test_it_survives_a_kill_and_reaches_a_replica(serve, disk_engine):
    primary = serve("--min-replicas", 1, engine=disk_engine)
    replica = serve("--replica-of", primary.where)
    wait_for(lambda: primary.stats()["replication_replicas"] == 1)
    primary.connect().fill(ALL.items())
    assert replica.connect().ask("flush_prefix a:").startswith("SERVER_ERROR")
    assert primary.connect().ask("flush_prefix a:") == "OK"
    primary.kill()
    assert replica.connect().values(ALL) == OTHERS
    primary.start()
    assert primary.connect().values(ALL) == OTHERS


def test_it_drops_the_messages_of_the_queues_that_it_names(serve):
    client = serve("--queues", "q:", "-M").connect()
    client.fill([("q:a", "1"), ("q:ab", "2"), ("q:b", "3")])
    assert client.ask("flush_prefix q:a") == "OK"
    assert [client.get(key) for key in ["q:a", "q:ab", "q:b"]] == [None, None, b"3"]


def test_it_needs_a_prefix_an_admin_and_no_f(serve, tmp_path):
    forbidding, writer = serve("-F").connect(), serve("-Y", users(tmp_path)).connect()
    assert writer.set("login", f"writer {PASSWORD}") == "STORED"
    for client, command in [(serve().connect(), "flush_prefix"),
                            (serve().connect(), "flush_prefix  "),
                            (forbidding, "flush_prefix a"), (writer, "flush_prefix a")]:
        client.set("a", "x")
        assert client.ask(command).startswith("CLIENT_ERROR") and client.get("a") == b"x"


@pytest.mark.parametrize("kind", ["serve", "memcached"])
def test_the_tool_deletes_by_prefix_after_a_dry_run(request, kind):
    server = request.getfixturevalue(kind)()
    client = server.connect()
    client.fill(ALL.items())
    put(client, b"a b", b"z")
    listed = ctl("delete", server.where, "--prefix", "a:", "--dry-run").stdout.split()
    assert set(listed) == set(DOOMED)
    for words in [["--prefix", ""], [], ["a", "--prefix", "a"], ["a", "--dry-run"]]:
        ctl("delete", server.where, *words, status=2)
    assert client.values(ALL) == ALL
    ctl("delete", server.where, "--prefix", "a:")
    assert client.values(ALL) == OTHERS and fetch(client, b"a b")
    ctl("delete", server.where, "--prefix", "a ")
    ctl("delete", server.where, "--prefix", "noreply")
    assert client.values(ALL) == OTHERS and not fetch(client, b"a b")


def test_a_dry_run_names_the_queues_that_would_be_emptied(serve):
    server = serve("--queues", "q:", "-M")
    client = server.connect()
    client.fill([("q:a", "1"), ("q:a", "2"), ("q:a\\x41", "3"), ("q:aa", "4"), ("q:b", "5")])
    assert client.get("q:a/open") == b"1" and client.get("q:aa") == b"4"

    def named(prefix):
        done = ctl("delete", server.where, "--prefix", prefix, "--dry-run")
        assert not done.stdout
        return sorted(line.split("would drop ")[1] for line in done.stderr.splitlines())

    assert named("q:a") == [r"1 message of the queue q:a\x5cx41", "2 messages of the queue q:a"]
    assert named(r"q:a\x5c") == named("q:a")[:1] and named("q:a:") == named("other") == []
    assert client.stats()["queue_messages"] == 4


@pytest.mark.parametrize("prefix", ["a", "a "])
def test_f_stops_the_tool_whatever_the_prefix_but_not_on_memcached(serve, memcached, prefix):
    for server, status in [(serve("-F"), 1), (memcached("-F"), 0)]:
        put(server.connect(), b"a b", b"z")
        ctl("delete", server.where, "--prefix", prefix, status=status)
        assert bool(fetch(server.connect(), b"a b")) == bool(status)
