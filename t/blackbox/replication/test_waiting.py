"""--min-replicas, and replicas that go on from where they were."""
import ctypes
import os
import select
import shutil
import uuid

import pytest

from credentials import PASSWORD, users
from ctl_helpers import ctl
from disk_helpers import files_of, numbered
from harness import Response, lacks, packet, refusal, wait_for
from replicas import ALLOW, Cable, await_link, await_same, paused
from web_client import Web

TOO_FEW = "SERVER_ERROR too few replicas: nothing was written"
UNCONFIRMED = "SERVER_ERROR write not confirmed: it may be lost in a failover"
PATIENT = ["-o", "replication_timeout=600"]
ITEMS = numbered(500, 200)


def await_replicas(primary, count):
    wait_for(lambda: primary.stats()["replication_replicas"] == count, "replicas to confirm")


def is_silent(client):
    return not select.select([client.socket], [], [], 0.2)[0]


def test_what_is_acknowledged_is_on_the_replica(serve, engine):
    primary = serve("--min-replicas", 1, *PATIENT, engine=engine)
    client = primary.connect()
    reader = serve("--replica-of", primary.where, engine=engine).connect()
    steps = [(("set a 0 0 1", "1"), b"1"), (("incr a 1",), b"2"), (("append a 0 0 1", "x"), b"2x"),
             (("ms a 1", "y"), b"y"), (("delete a",), None), (("add a 0 0 1", "z"), b"z"),
             (("touch a -1",), None), (("ma a N0 J7",), b"7"), (("flush_all",), None)]
    for command, value in steps * 5:
        assert "ERROR" not in client.ask(*command) and reader.get("a") == value


def test_a_key_that_is_written_again_and_again_is_not_confirmed_early(serve):
    primary = serve("--min-replicas", 1, *PATIENT)
    reader = serve("--replica-of", primary.where).connect()
    client, noise = primary.connect(), primary.connect()
    large = b"".join(b"set large%d 0 0 100000 noreply\r\n%s\r\n" % (number, bytes(100000))
                     for number in range(8))
    for number in range(30):
        client.send(b"ms hot 8\r\n%08d\r\n" % number)
        noise.send(large + b"append hot 0 0 1 noreply\r\n+\r\n")
        assert client.line() == "HD" and reader.get("hot").startswith(b"%08d" % number)


def test_replies_wait_for_enough_replicas_while_pipelines_and_reads_go_on(serve):
    web = Web(serve, "--min-replicas", 2, "-t", 1, *PATIENT)
    primary = web.server
    replicas = [serve("--replica-of", primary.where) for _ in range(2)]
    text, binary, reader = primary.connect(), primary.connect(), primary.connect()
    await_replicas(primary, 2)
    with paused(replicas[0]):
        text.send("set a 0 0 1\r\nx\r\nms b 1 q\r\nx\r\nmn\r\n")
        binary.send(packet(0x01, b"c", bytes(8), b"x"))
        wait_for(lambda: len(reader.values("abc")) == 3)
        await_same(primary, replicas[1])
        replicas[1].restart()  # it must not count twice
        await_same(primary, replicas[1])
        assert is_silent(text) and is_silent(binary)
    assert [text.line(), text.line(), Response(binary).status] == ["STORED", "MN", 0]
    assert web("PUT", "/keys/d", b"x").status == 201
    assert all(replica.connect().get("d") == b"x" for replica in replicas)


def test_without_enough_replicas_writes_fail_and_reads_go_on(serve):
    web = Web(serve, "--min-replicas", 1, "-o", "replication_timeout=1")
    primary = web.server
    replica = serve("--replica-of", primary.where)
    client = primary.connect()
    wait_for(lambda: client.set("a", "x") == "STORED")
    with paused(replica):
        assert client.set("b", "x") in [UNCONFIRMED, TOO_FEW]
        wait_for(lambda: client.set("b", "x") == TOO_FEW)
        assert client.ask("delete a") == TOO_FEW and client.get("a") == b"x"
        assert primary.connect().binary(0x01, b"c", bytes(8), b"x").status == 0x86
        assert web("PUT", "/keys/d", b"x").status == 503
        assert "too few replicas" in ctl("check", primary.where, status=2).stdout
    wait_for(lambda: client.set("e", "x") == "STORED")
    assert client.values("cd") == {} and "refusing writes" in primary.log()


def test_a_write_that_no_replica_confirms_is_an_error(serve):
    primary = serve("--min-replicas", 1, "-o", "replication_timeout=1")
    client, pretender = primary.connect(), primary.connect()

    def confirm_nothing():
        _, epoch, _, _, size = pretender.ask("replicate 1 hello").split()
        pretender.read(int(size))
        pretender.read(int(pretender.ask(f"replicate 1 changes {epoch} 0 headers 2 0").split()[4]))
        return select.select([client.socket], [], [], 0)[0]

    def fails_after_waiting():
        confirm_nothing()
        client.send("set a 0 0 1\r\nx\r\n")
        wait_for(confirm_nothing)
        return client.line() == UNCONFIRMED

    wait_for(fails_after_waiting)
    assert client.stats()["replication_timeouts"] > 0


def test_a_replica_confirms_only_what_its_disk_has(serve, faults, disk_engine):
    primary = serve("--min-replicas", 1, *PATIENT)
    replica = serve("--replica-of", primary.where, "-O", "durability=power", engine=disk_engine,
                    env=faults.environment())
    client = primary.connect()
    assert client.set("a", "x") == "STORED"
    for fault, key in [("slow-sync", "b"), ("broken", "c")]:
        with faults.switch(fault):
            client.send(f"set {key} 0 0 1\r\nx\r\n")
            assert is_silent(client)
        assert client.line() == "STORED"
    replica.kill()
    with paused(primary):
        assert len(replica.start().connect().values("abc")) == 3


def test_a_replica_that_lacks_an_item_or_may_only_read_does_not_count(serve, tmp_path):
    (tmp_path / "reader").write_text(f"reader:{PASSWORD}\n")
    primary = serve("--min-replicas", 1, "-Y", users(tmp_path), *PATIENT)
    logins = [tmp_path / "reader"], [tmp_path / "users", "-I", "2k"]
    replicas = [serve("--replica-of", primary.where, "--replica-auth", *each) for each in logins]
    client = primary.connect()
    assert client.set("login", f"admin {PASSWORD}") == client.set("small", "x") == "STORED"
    client.send(b"set large 0 0 9000\r\n%s\r\n" % bytes(9000))
    wait_for(lambda: replicas[0].connect().get("large") and "read-only user" in primary.log())
    assert is_silent(client)


@pytest.mark.parametrize("count, remedy", [(1, "delete large0"), (300, "flush_all")])
def test_a_replica_counts_again_once_what_did_not_fit_is_deleted(serve, count, remedy):
    primary = serve("--min-replicas", 1, "-o", "replication_timeout=1")
    serve("--replica-of", primary.where, "-I", "2k")
    client = primary.connect()
    wait_for(lambda: UNCONFIRMED in client.fill(numbered(count, 9000, "large").items()))
    wait_for(lambda: client.set("a", "x") == TOO_FEW)
    wait_for(lambda: client.ask(remedy) != TOO_FEW)
    wait_for(lambda: client.set("a", "x") == "STORED")


def test_a_touch_that_changes_nothing_waits_too_and_a_gat_fails_as_one(serve):
    primary = serve("--min-replicas", 1, "-o", "replication_timeout=2")
    replica = serve("--replica-of", primary.where)
    one, two = primary.connect(), primary.connect()
    wait_for(lambda: one.fill([("a", "x"), ("b", "y")]) == {"STORED"})
    with paused(replica):
        one.send("touch a 0\r\n")
        two.send("gat 50 a b\r\nmn\r\n")
        assert one.line() in [UNCONFIRMED, TOO_FEW]
        assert list(iter(two.line, "MN")) in [["VALUE a 0 1", "x", "VALUE b 0 1", "y", UNCONFIRMED],
                                              [TOO_FEW]]


def test_the_replica_that_is_furthest_ahead_shows_it(serve):
    primary = serve("--min-replicas", 1, *PATIENT, engine="lmdb")
    ahead, behind = [serve("--replica-of", primary.where, engine="hybrid") for _ in range(2)]
    await_replicas(primary, 2)
    primary.connect().fill(ITEMS.items())
    await_same(primary, behind)
    behind.stop()
    assert primary.restart().connect().set("later", "x") == "STORED"
    primary.kill()
    places = [(stats["replication_term"], stats["replication_position"])
              for stats in [behind.start().stats(), ahead.stats()]]
    assert places[0] < places[1] and places[0][1] > places[1][1]


@pytest.mark.parametrize("end", ["stop", "kill"])
def test_a_persistent_replica_goes_on_from_where_it_was(serve, disk_engine, end):
    primary = serve(ALLOW)
    client = primary.connect()
    with Cable(primary.address) as cable:
        replica = serve("--replica-of", cable.where, engine=disk_engine)
        await_link(replica)
        client.fill(ITEMS.items())
        await_same(primary, replica)

        def resumes():
            """After a kill, that is from its last save, which the next try has made."""
            client.set("mark", cable.received)
            await_same(primary, replica)
            replica.stop() if end == "stop" else replica.kill()
            client.ask("delete key1")
            cable.received = 0
            await_link(replica.start())
            await_same(primary, replica)
            return cable.received < 20000 and replica.stats()["replication_full_copies"] == 0

        assert resumes() or (end == "kill" and wait_for(lambda: replica.restart() and resumes()))


def test_a_replica_that_the_log_has_left_behind_checks_every_key(serve):
    primary = serve(ALLOW, "-o", "replication_log=256k")
    replica = serve("--replica-of", primary.where, engine="hybrid")
    client = primary.connect()
    client.fill(ITEMS.items())
    await_same(primary, replica)
    replica.stop()
    client.ask("delete key1")
    client.fill(("k" * 200, "x") for _ in range(2000))
    await_same(primary, replica.start())
    assert replica.stats()["replication_full_copies"] == 1


def test_replicas_go_on_after_their_primary_has_stopped_cleanly(serve, disk_engine):
    primary = serve("--min-replicas", 1, *PATIENT, engine=disk_engine)
    replica = serve("--replica-of", primary.where)
    assert primary.connect().fill(ITEMS.items()) == {"STORED"}
    assert primary.restart().connect().set("later", "x") == "STORED"
    assert replica.stats()["replication_full_copies"] == 1
    primary.kill()
    assert primary.start().connect().set("last", "x") == "STORED"
    assert replica.stats()["replication_full_copies"] == 2
    await_same(primary, replica)


@pytest.mark.parametrize("flags", [("--managed", "--peer", "127.0.0.1:1"),
                                   ("--managed", "--replica-of", "127.0.0.1:1"),
                                   ("--peer", "127.0.0.1:1", "--replica-of", "127.0.0.1:1")])
def test_a_server_has_one_source_of_writes_at_most(flags):
    assert "exclude each other" in refusal(*flags)


def test_a_replica_that_has_hung_up_is_not_counted_but_is_still_waited_for(serve):
    primary = serve("--min-replicas", 1, *PATIENT)
    replica = serve("--replica-of", primary.where)
    client = primary.connect()
    await_replicas(primary, 1)
    replica.kill()
    await_replicas(primary, 0)
    client.send("set a 0 0 1\r\nx\r\n")
    assert is_silent(client)
    replica.start()
    assert client.line() == "STORED"
    await_replicas(primary, 1)


@pytest.mark.parametrize("key, command, replies", [("a:1", "flush_prefix a:", ["OK", "OK"]),
                                                   ("q:a", "delete q:a", ["DELETED", "NOT_FOUND"])])
def test_a_removal_that_finds_nothing_waits_for_the_one_before_it(serve, key, command, replies):
    queues = ["--queues", "q:", "-M"]
    primary = serve("--min-replicas", 1, *queues, *PATIENT)
    replica = serve("--replica-of", primary.where, *queues)
    first, second = primary.connect(), primary.connect()
    assert first.set(key, "x") == "STORED"
    with paused(replica):
        first.send(command + "\r\n")
        wait_for(lambda: second.stats()["curr_items"] == second.stats()["queues"] == 0)
        second.send(command + "\r\n")
        assert is_silent(second)
    assert [first.line(), second.line()] == replies


def reboot(server):
    """From its next start, the server sees another name for the machine's boot."""
    if os.geteuid() != 0:
        lacks("root, for a mount namespace")
    (name := server.folder / "boot_id").write_text(f"{uuid.uuid4()}\n")

    def pretend():
        new_namespace, bind, recursive, private = 0x20000, 0x1000, 0x4000, 0x40000
        libc = ctypes.CDLL(None)
        assert libc.unshare(new_namespace) == 0
        assert libc.mount(None, b"/", None, ctypes.c_ulong(recursive | private), None) == 0
        assert libc.mount(bytes(name), b"/proc/sys/kernel/random/boot_id", None,
                          ctypes.c_ulong(bind), None) == 0

    server.popen["preexec_fn"] = pretend


def test_a_replica_keeps_the_writes_that_a_power_cut_takes_from_its_primary(serve, disk_engine):
    primary = serve("--min-replicas", 1, *PATIENT, engine=disk_engine)
    replica = serve("--replica-of", primary.where)
    client = primary.connect()
    assert client.set("early", "x") == "STORED"
    with paused(primary):
        synced = {file: shutil.copy(file, primary.folder / f"synced{number}")
                  for number, file in enumerate(files_of(primary))}
    assert client.set("late", "x") == "STORED"
    primary.kill()
    for file, copy in synced.items():
        shutil.copy(copy, file)
    reboot(primary)
    with paused(replica):
        primary.start().await_log("the machine stopped before this server did")
        primary.restart()
    await_link(replica, "held")
    assert replica.connect().get("late") == b"x" and primary.connect().get("late") is None
    ctl("resync", replica.where)
    assert primary.connect().set("next", "x") == "STORED"
    await_same(primary, replica)


@pytest.mark.parametrize("level, end, is_rebooted", [("crash", "kill", False),
                                                     ("crash", "stop", True),
                                                     ("power", "kill", True)])
def test_a_primary_that_can_have_lost_nothing_is_followed_again(serve, level, end, is_rebooted):
    primary = serve("--min-replicas", 1, *PATIENT, "-O", f"durability={level}", engine="hybrid")
    replica = serve("--replica-of", primary.where)
    assert primary.connect().set("early", "x") == "STORED"
    getattr(primary, end)()
    if is_rebooted:
        reboot(primary)
    assert primary.start().connect().set("late", "x") == "STORED"
    assert replica.connect().values(["early", "late"]) == {"early": b"x", "late": b"x"}
