"""A replica deletes an item only if that was asked for, or if its primary's copy is the newer."""
import base64
import contextlib
import os
import shutil
import socketserver
import threading

import pytest

import stream_1
from ctl_helpers import ctl
from disk_helpers import backup_of, database, files_of
from harness import DISK_ENGINES, PREFIX, SOURCE, need, need_engine, run, wait_for
from replicas import ALLOW, Cable, await_link, await_same, contents, paused


@pytest.fixture(scope="session")
def plain_engine(tmp_path_factory):
    """Flags and options for a server whose disk engine keeps no metadata."""
    library = tmp_path_factory.mktemp("engine") / "plain.so"
    done = run(need("cc"), "-shared", "-fPIC", f"-I{SOURCE}/include",
               SOURCE / "t/faults/plain_engine.c", "-o", library)
    assert done.returncode == 0, done.stderr
    inner = PREFIX / f"lib/plugcached/{need_engine('lmdb')}.so"
    return ["-E", library], {"env": {**os.environ, "ENGINE": str(inner)}}


@pytest.fixture
def plain(serve, plain_engine):
    flags, options = plain_engine
    return lambda *more, **others: serve(*flags, *more, **options, **others)


@pytest.fixture(params=[*DISK_ENGINES, "plain"])
def durable(request, serve):
    """durable(*flags) starts a server on each persistent engine in turn."""
    if request.param == "plain":
        return request.getfixturevalue("plain")
    return lambda *flags: serve(*flags, engine=request.param)


@contextlib.contextmanager
def full_disk(server):
    (server.folder / "full").touch()
    yield
    (server.folder / "full").unlink()


def pair(start_primary, start_replica):
    primary = start_primary(ALLOW)
    replica = start_replica(ALLOW, "--replica-of", primary.where)
    primary.connect().set("precious", "x")
    await_link(replica)
    await_same(primary, replica)
    return primary, replica


def assert_held(replica, *keys):
    wait_for(lambda: replica.stats()["replication_link"] in ["held", "up"])
    assert replica.stats()["replication_link"] == "held" and set(contents(replica)) == set(keys)


def await_seconds(server, seconds):
    goal = server.stats()["time"] + seconds
    wait_for(lambda: server.stats()["time"] >= goal)


def crash(server):
    server.kill()
    return server.start()


@pytest.mark.parametrize("engine", ["default", "tokyocabinet"])
def test_a_slow_replica_does_not_run_a_delayed_flush_late(serve, engine):
    primary, replica = pair(serve, lambda *flags: serve(*flags, engine=engine))
    client = primary.connect()
    with paused(replica):
        client.ask("flush_all 1")
        wait_for(lambda: client.get("precious") is None)
        client.fill((f"key{number}", "x") for number in range(1000))
    wait_for(lambda: len(contents(replica)) >= 1000)
    primary.kill()
    await_seconds(replica, 3)
    assert set(contents(replica)) == {f"key{number}" for number in range(1000)}


def test_a_flush_reaches_a_replica_before_anything_that_was_stored_after_it(serve):
    client = serve(ALLOW).connect()
    reader = stream_1.Reader(client)
    client.set("a", "before")
    client.ask("flush_all 1")
    wait_for(lambda: client.get("a") is None)
    client.set("a", "after")
    batch = reader.ask(f"replicate 1 changes {reader.epoch} {reader.position}")
    assert batch.messages[0] == stream_1.Message(b"F", b"")


def test_a_pending_flush_outlives_a_restart_and_a_promotion(serve):
    primary, replica = pair(serve, lambda *flags: serve(*flags, engine="lmdb"))
    primary.connect().ask("flush_all 3")
    wait_for(lambda: replica.stats("settings")["oldest"])
    primary.kill()
    ctl("promote", crash(replica).where)
    wait_for(lambda: not contents(replica))


def test_a_replica_gets_its_items_back_if_it_missed_that_a_flush_was_put_off(serve):
    primary = serve(ALLOW)
    client = primary.connect()
    client.set("precious", "x")
    with Cable(primary.address) as cable:
        replica = serve("--replica-of", cable.where)
        await_link(replica)
        client.ask("flush_all 3")
        wait_for(lambda: replica.stats("settings")["oldest"])
        cable.is_cut = True
        await_link(replica, "down")
        client.ask("flush_all 1000")
        wait_for(lambda: not contents(replica))
        cable.is_cut = False
        await_same(primary, replica)


def test_eviction_does_not_take_a_replicas_history(serve, durable):
    primary = serve(ALLOW)
    replica = durable("--replica-of", primary.where, "-O", "max_size=2m")
    await_link(replica)
    client = primary.connect()
    for turn in range(12):
        client.fill((f"key{turn}:{number}", "x" * 2000) for number in range(500))
        wait_for(lambda: replica.stats()["total_items"] >= 500 * (turn + 1))
    assert replica.stats()["evictions"] > 0
    replica.kill()
    crash(primary).connect().set("fresh", "x")
    await_link(replica.start(), "held")
    assert "fresh" not in contents(replica) and len(contents(replica)) > 100
    assert "was a primary" not in replica.log()


@pytest.mark.parametrize("primary_engine", ["default", "lmdb"])
def test_a_promoted_replica_does_not_go_back_to_its_old_primary(serve, durable, primary_engine):
    primary, replica = pair(lambda *flags: serve(*flags, engine=primary_engine), durable)
    primary.kill()
    ctl("promote", replica.where)
    replica.connect().set("newer", "x")
    primary.start().connect().set("stray", "x")
    assert_held(crash(replica), "precious", "newer")
    replica.await_log("was a primary")
    assert replica.stats()["curr_items"] == 2
    primary.connect().ask("flush_all")
    asked = primary.stats()["replication_batches_sent"]
    wait_for(lambda: primary.stats()["replication_batches_sent"] > asked + 1)
    assert_held(replica, "precious", "newer")


def test_starting_without_replica_of_is_a_promotion(serve, durable):
    primary, replica = pair(serve, durable)
    flags, replica.flags = replica.flags, replica.flags[:2]
    client = replica.restart().connect()
    assert client.ask("flush_all") == "OK" and client.set("newer", "x") == "STORED"
    replica.flags = flags
    assert_held(crash(replica), "newer")


def test_a_flush_that_is_only_pending_does_not_release_a_replica(serve):
    primary, replica = pair(serve, serve)
    primary.kill()
    await_link(replica, "down")
    with paused(replica):
        primary.start().connect().ask("flush_all 86400")
    assert_held(replica, "precious")
    hello = stream_1.parse(stream_1.exchange(primary.connect(), "replicate 1 hello"))
    assert hello.messages[0].flags & 2, "a released replica needs this to keep its items"
    primary.connect().ask("flush_all 1")
    await_link(replica)
    assert not contents(replica)


def test_a_primary_that_lost_its_file_stays_a_stranger_however_often_it_restarts(serve, durable):
    primary, replica = pair(durable, serve)
    with paused(replica):
        primary.kill()
        for file in files_of(primary):
            file.unlink()
        primary.start().connect().set("fresh", "x")
        crash(primary)
    await_link(replica, "held")
    assert_held(replica, "precious")


def test_a_replica_of_the_wrong_server_keeps_its_items_until_the_operator_insists(serve):
    stranger = serve(ALLOW)
    stranger.connect().ask("flush_all")
    stranger.connect().set("other", "x")
    primary, replica = pair(serve, lambda *flags: serve(*flags, engine="tokyocabinet"))
    replica.flags[-1] = stranger.where
    assert_held(replica.restart(), "precious")
    assert "1 item" in ctl("resync", replica.where, "--dry-run").stdout
    asked = stranger.stats()["replication_batches_sent"]
    wait_for(lambda: stranger.stats()["replication_batches_sent"] > asked + 1)
    assert_held(replica, "precious")
    ctl("resync", replica.where)
    await_same(stranger, replica)
    await_link(crash(replica))
    crash(stranger)
    await_link(replica, "held")
    assert_held(replica, "other")


def test_resync_is_for_a_replica_that_has_a_primary(serve):
    primary, replica = pair(serve, serve)
    ctl("resync", replica.where)
    wait_for(lambda: replica.stats()["replication_full_copies"] == 2)
    await_link(replica)
    primary.kill()
    await_link(replica, "down")
    for words in [], ["--dry-run"]:
        assert "down" in ctl("resync", replica.where, *words, status=1).stderr
    primary.start()
    assert_held(replica, "precious")
    for words in [], ["--dry-run"]:
        assert "not a replica" in ctl("resync", primary.where, *words, status=1).stderr


def test_a_replica_that_is_promoted_before_it_has_a_copy_wipes_nobody(serve, durable):
    primary = durable(ALLOW)
    primary.connect().set("precious", "x")
    primary.stop()
    replica = serve(ALLOW, "--replica-of", primary.where)
    ctl("promote", replica.where)
    replica.connect().set("fresh", "x")
    primary.flags += ["--replica-of", replica.where]
    assert_held(primary.start(), "precious")


def test_roles_can_change_back_and_forth_with_restarts_and_flushes(durable):
    primary, replica = pair(durable, durable)
    replica.flags = replica.flags[:-2]
    for turn in range(3):
        primary.kill()
        ctl("promote", replica.where)
        primary, replica = replica, primary
        primary.connect().set(f"key{turn}", "x")
        crash(primary)
        flags, replica.flags = replica.flags, replica.flags + ["--replica-of", primary.where]
        await_link(replica.start())
        replica.flags = flags
        primary.connect().ask("flush_all")
        primary.connect().set("after", turn)
        await_same(primary, replica)
        await_link(replica)


@pytest.mark.parametrize("copy", ["backup", "stopped file"])
def test_a_primary_that_goes_back_to_an_old_copy_wipes_no_replica(serve, disk_engine, copy):
    primary, replica = pair(lambda *flags: serve(*flags, engine=disk_engine), serve)
    old = backup_of(primary) if copy == "backup" else primary.folder / "old"
    if copy == "backup":
        ctl("backup", primary.where)
    else:
        primary.stop()
        shutil.copy(database(primary), old)
        primary.start()
    primary.connect().set("newer", "x")
    await_same(primary, replica)
    primary.stop()
    await_link(replica, "down")
    shutil.copy(old, database(primary))
    primary.start()
    assert_held(replica, "precious", "newer")


def test_a_stale_replica_that_starts_without_its_flag_wipes_no_primary(durable):
    primary, replica = pair(durable, durable)
    replica.stop()
    primary.connect().set("newer", "x")
    replica.flags = replica.flags[:-2]
    primary.flags += ["--replica-of", replica.start().where]
    assert_held(primary.restart(), "precious", "newer")
    primary.await_log("nobody promoted it")


def test_a_replica_that_lacks_items_that_did_not_fit_wipes_no_primary(serve, durable):
    primary, replica = pair(durable, lambda *flags: serve(*flags, "-I", "2k"))
    primary.connect().set("large", "x" * 5000)
    wait_for(lambda: replica.stats()["replication_items_refused"])
    assert "did not fit" in ctl("check", replica.where, status=1).stdout
    ctl("promote", replica.where)
    primary.flags += ["--replica-of", replica.where]
    assert_held(primary.restart(), "precious", "large")


def test_a_replica_keeps_its_copy_of_a_record_that_is_damaged_on_the_primary(serve, disk_engine):
    primary, replica = pair(lambda *flags: serve(*flags, engine=disk_engine), serve)
    primary.connect().set("victim", "an intact value")
    await_same(primary, replica)
    primary.stop()
    await_link(replica, "down")
    file = database(primary)
    file.write_bytes(file.read_bytes().replace(b"an intact value", b"a spoiled value"))
    assert primary.start().connect().get("victim") is None
    await_link(replica)
    assert replica.connect().get("victim") == b"an intact value"


def test_a_promotion_that_cannot_be_saved_fails(serve, plain):
    primary, replica = pair(serve, plain)
    with full_disk(replica):
        assert "cannot save" in ctl("promote", replica.where, status=1).stderr
    assert replica.stats()["role"] == "replica"
    primary.connect().set("later", "x")
    await_same(primary, replica)
    replica.stop()
    replica.flags = replica.flags[:2]
    with full_disk(replica):
        assert replica.start(wait=False).process.wait() != 0 and "cannot save" in replica.log()
    assert set(contents(replica.start())) == {"precious", "later"}


def test_a_replica_with_a_full_disk_keeps_old_values_takes_deletes_and_recovers(serve, plain):
    primary, replica = pair(serve, plain)
    client, reader = primary.connect(), replica.connect()
    client.set("unwanted", "x")
    await_same(primary, replica)
    with full_disk(replica):
        client.fill([("precious", "newer"), ("added", "x")])
        await_link(replica, "down")
        client.ask("delete unwanted")
        wait_for(lambda: reader.get("unwanted") is None)
        assert reader.get("precious") == b"x" and "cannot write" in replica.log()
        assert replica.stats()["replication_link"] == "down"
    await_same(primary, replica)
    await_link(replica)


def test_an_old_value_goes_if_the_one_that_a_full_disk_refused_has_expired(serve, plain):
    primary, replica = pair(serve, plain)
    client = primary.connect()
    with full_disk(replica):
        client.fill([("added", "x")])
        await_link(replica, "down")
        client.set("precious", "newer", exptime=2)
        wait_for(lambda: client.get("precious") is None)
    await_link(replica)
    assert set(contents(replica)) == {"added"}


def test_a_replica_with_a_full_disk_drops_such_values_wherever_they_are(serve, plain):
    """They may be what fills it, and there are more keys than one request takes."""
    primary, replica = pair(serve, plain)
    client, keys = primary.connect(), [f"{number:0200}" for number in range(1000)]
    client.fill((key, "old") for key in keys)
    await_same(primary, replica)
    with full_disk(replica):
        for key in keys[::10]:
            client.set(key, "newer", exptime=2)
        wait_for(lambda: not replica.connect().values(keys[::10]))
        assert len(contents(replica)) == 901


def test_a_peer_with_a_full_disk_keeps_no_value_that_could_outlast_its_successor(serve, plain):
    servers = writer, full = serve(started=False), plain(started=False)
    for server, other in zip(servers, reversed(servers)):
        server.flags += ["--peer", other.where]
        server.start()
    client, reader = writer.connect(), full.connect()
    client.fill([("expires", "old"), ("lasts", "old")])
    await_same(writer, full)
    with full_disk(full):
        client.set("lasts", "new")
        client.set("expires", "new", exptime=5000)
        wait_for(lambda: reader.get("expires") is None)
        assert reader.get("lasts") == b"old"
    wait_for(lambda: reader.values(["expires", "lasts"]) == {"expires": b"new", "lasts": b"new"})


class OldPrimary(socketserver.ThreadingTCPServer):
    """Answers as release 1.0.0 does: it has no history, and announces a flush only once."""

    daemon_threads = True

    class Handler(socketserver.StreamRequestHandler):
        def handle(self):
            with contextlib.suppress(ConnectionError):
                for line in self.rfile:
                    self.wfile.write(self.server.answer(*line.split()[2:]))

    def __init__(self):
        super().__init__(("127.0.0.1", 0), self.Handler)
        self.where = f"127.0.0.1:{self.server_address[1]}"
        self.run = 1, stream_1.Message(b"S", b""), [b"precious"], []

    def answer(self, verb, *words):
        epoch, summary, keys, log = self.run
        messages, following = [summary], 0
        if verb == b"changes":
            if int(words[0]) != epoch:
                return b"GONE\r\n"
            messages, following = log[int(words[1]):], len(log)
        elif verb == b"list":
            messages = [stream_1.Message(b"K", key) for key in keys]
        elif verb == b"fetch":
            asked = [base64.b64decode(key) for key in words[0].split(b",")]
            messages = [stream_1.Message(b"I" if key in keys else b"A", key) for key in asked]
            following = len(asked)
        return stream_1.Batch(epoch, len(log), following, messages).encode()


@pytest.fixture
def old_primary():
    with OldPrimary() as primary:
        threading.Thread(target=primary.serve_forever, args=[0.01]).start()
        yield primary
        primary.shutdown()


def test_a_released_primary_is_followed_across_restarts_unless_it_is_empty(serve, old_primary):
    replica = serve("--replica-of", old_primary.where, engine="lmdb")
    await_link(replica)
    old_primary.run = 2, stream_1.Message(b"S", b""), [b"precious", b"more"], []
    wait_for(lambda: len(contents(replica)) == 2)
    for summary in [{"flags": 2}, {"flags": 0, "time": 86400}]:
        old_primary.run = 3, stream_1.Message(b"S", b"", **summary), [b"fresh"], []
        assert_held(replica.restart(), "precious", "more")
    old_primary.run = 3, stream_1.Message(b"S", b""), [b"fresh"], []
    wait_for(lambda: set(contents(replica)) == {"fresh"})


def test_a_flush_that_a_released_primary_has_run_is_not_run_later(serve, old_primary):
    replica = serve("--replica-of", old_primary.where)
    await_link(replica)
    log = [stream_1.Message(b"F", b"", time=1), stream_1.Message(b"I", b"after")]
    old_primary.run = *old_primary.run[:2], [b"after"], log
    wait_for(lambda: "after" in contents(replica))
    assert set(contents(replica)) == {"after"}


def test_a_primary_and_its_replica_are_upgraded_from_the_release(serve, journal_engine):
    """Neither database has a history."""
    def start(kind, *flags):
        server = serve(*flags, engine=journal_engine, started=False)
        for file in (SOURCE / f"t/released/1.0.0/databases/{journal_engine}-{kind}").glob("plug*"):
            (server.folder / file.name).write_bytes(file.read_bytes())
        return server.start()

    primary = start("stopped", ALLOW)
    replica = start("replica", "--replica-of", primary.where)
    await_link(replica)
    assert replica.stats()["curr_items"] == primary.stats()["curr_items"] > 0


def test_a_replica_that_is_upgraded_after_its_primary_goes_on_following(serve, disk_engine):
    primary, replica = serve(ALLOW), serve(engine=disk_engine)
    primary.connect().set("precious", "x")
    epoch = stream_1.Reader(primary.connect()).epoch
    with OldPrimary() as earlier:  # leaves the replica with only that epoch, as the release does
        threading.Thread(target=earlier.serve_forever, args=[0.01]).start()
        earlier.run = epoch, *earlier.run[1:]
        replica.flags += ["--replica-of", earlier.where]
        await_link(replica.restart())
        earlier.shutdown()
    replica.flags[-1] = primary.where
    await_link(replica.restart())
