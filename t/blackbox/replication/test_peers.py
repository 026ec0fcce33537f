"""--peer: two servers that both take writes."""
import contextlib
import itertools
import random
import threading

import pytest

from ctl_helpers import scripted_server
from disk_helpers import database, numbered
from harness import ENGINES, free_port, wait_for
from replicas import Cable, await_link, await_same, contents
from stream_1 import Batch, Message


class Pair:
    def __init__(self, servers, cables):
        self.one, self.two = self.servers = servers
        self.cables = cables

    def clients(self):
        return [server.connect() for server in self.servers]

    @contextlib.contextmanager
    def cut(self):
        for cable in self.cables:
            cable.is_cut = True
        for server in self.servers:
            await_link(server, "down")
        yield
        for cable in self.cables:
            cable.is_cut = False

    def converged(self):
        for server in self.servers:
            await_link(server)
        await_same(*self.servers)
        return {key: item[0] for key, item in contents(self.one).items()}


@pytest.fixture
def pair(serve):
    with contextlib.ExitStack() as stack:

        def start(*flags, engines=("default", "default"), options=({}, {})):
            servers = [serve(*flags, engine=engine, started=False, **own)
                       for engine, own in zip(engines, options)]
            cables = [stack.enter_context(Cable(server.address)) for server in reversed(servers)]
            for server, cable in zip(servers, cables):
                server.flags += ["--peer", cable.where]
                server.start()
            for server in servers:
                await_link(server)
            return Pair(servers, cables)

        yield start


def test_the_later_write_wins_after_a_cut(pair, engine):
    peers = pair(engines=[engine] * 2)
    one, two = peers.clients()
    one.fill((key, "old") for key in ["deleted", "revived", "touched", "expired"])
    peers.converged()
    with peers.cut():
        for first, second, key in [(one, two, "a"), (two, one, "b")]:
            assert first.set(key, "first") == second.set(key, "second") == "STORED"
        assert one.set("deleted", "first") == "STORED" and two.ask("delete deleted") == "DELETED"
        assert one.ask("delete revived") == "DELETED" and two.set("revived", "second") == "STORED"
        assert one.set("unseen", "first") == "STORED" and two.ask("delete unseen") == "NOT_FOUND"
        assert one.set("expired", "first") == two.set("expired", "second", exptime=-1) == "STORED"
        assert one.ask("touch touched 5000") == "TOUCHED"
    expected = {"a": b"second", "b": b"second", "revived": b"second", "touched": b"old"}
    wait_for(lambda: peers.converged() == expected)
    assert 4000 < int(two.ask("mg touched t")[4:]) <= 5001


def test_the_commands_mean_on_one_side_what_they_always_do(pair):
    one, _ = pair().clients()
    assert one.ask("delete a") == "NOT_FOUND" and one.set("a", "1", verb="replace") == "NOT_STORED"
    assert one.ask("incr a 1") == "NOT_FOUND" and one.ask("ms a 1 MA N0", "1") == "HD"
    assert one.set("a", "2", verb="add") == "NOT_STORED" and one.ask("incr a 9") == "10"
    cas = one.lines("gats 100 a")[0].split()[4]
    assert [one.ask(f"cas a 0 0 1 {cas}", "x") for _ in range(2)] == ["STORED", "EXISTS"]
    assert one.ask("delete a") == "DELETED" and one.set("a", "3", verb="add") == "STORED"
    assert one.ask("delete a 100") == "DELETED" and one.set("a", "4", verb="add") == "NOT_STORED"
    assert one.lines("lru_crawler metadump all") == []
    assert "takes no delay" in one.ask("flush_all 10")


def test_changes_do_not_echo_and_reach_the_replicas_of_both(pair, serve):
    peers = pair()
    replicas = [serve("--replica-of", server.where) for server in peers.servers]
    one, two = peers.clients()
    one.fill(numbered(200, 5000).items())
    two.set("back", "x")
    one.ask("delete key1")
    wait_for(lambda: len(peers.converged()) == 200)
    await_same(peers.one, *replicas)
    assert peers.cables[1].received > 995000 > 10 * peers.cables[0].received


def test_a_clock_that_is_far_ahead_does_not_win_for_that(pair, faults):
    with faults.switch("clock", 86400):
        peers = pair(options=[{"env": faults.environment()}, {}])
    one, two = peers.clients()
    with peers.cut():
        one.set("a", "first")
        slow = int(one.ask("mg a c")[4:])
        wait_for(lambda: two.set("probe", "x") and int(two.ask("mg probe c")[4:]) > slow)
        two.set("a", "second")
    wait_for(lambda: peers.converged().get("a") == b"second")


@pytest.mark.parametrize("end", ["stop", "kill"])
def test_deletes_and_a_flush_outlast_restarts_of_both(pair, disk_engine, end):
    peers = pair(engines=[disk_engine] * 2)
    one, two = peers.clients()
    one.fill(numbered(300, 50).items())
    wait_for(lambda: len(peers.converged()) == 300)
    with peers.cut():
        two.set("before", "x")
        assert one.ask("flush_all") == "OK"
        two.set("after", "x")
        two.set("deleted", "x")
        one.ask("delete deleted")
        one.set("own", "x")
        for server in peers.servers:
            getattr(server, end)()
            server.start()
    wait_for(lambda: peers.converged() == {"after": b"x", "own": b"x"})


def test_a_flush_drops_what_was_written_by_a_clock_that_was_set_back_since(pair, faults):
    with faults.switch("clock", 3600):
        peers = pair(engines=["lmdb"] * 2, options=[{}, {"env": faults.environment()}])
        peers.one.connect().fill(numbered(100, 10).items())
        wait_for(lambda: len(peers.converged()) == 100)
        for server in peers.servers:
            server.stop()
    for server in peers.servers:
        server.start()
    peers.converged()
    assert peers.one.connect().ask("flush_all") == "OK"
    assert peers.converged() == {}


def test_a_flush_is_finished_if_the_peer_dies_after_telling_of_it(serve):
    server = serve("--peer", f"127.0.0.1:{free_port()}", engine="hybrid")
    server.connect().fill(numbered(5000, 10).items())
    server.stop()
    late = 0x70 << 56
    hello = Batch(2, 0, 0, [Message(b"C", b"", cas=late, value=late.to_bytes(8, "big"))]).encode()
    with scripted_server(lambda line: hello.decode() if "hello" in line else None) as where:
        server.flags[-1] = where
        server.start()
    wait_for(lambda: contents(server) == {}, "every item to be dropped")


@pytest.mark.parametrize("command", ["flush_all", "touch old -1"])
def test_a_replica_of_the_other_side_drops_what_that_side_has_evicted(serve, command):
    one, two = serve(started=False), serve("-m", 4, "-t", 1, "-I", "512k", started=False)
    for server, other in [(one, two), (two, one)]:
        server.flags += ["--peer", other.where]
        server.start()
    replica = serve("--replica-of", two.where)
    writer, evicter, reader = one.connect(), two.connect(), replica.connect()
    await_link(two)
    await_link(replica)
    writer.set("old", "x" * 10000)
    wait_for(lambda: reader.get("old"))
    numbers = itertools.count()
    wait_for(lambda: evicter.fill((next(numbers), "x" * 10000) for _ in range(100))
             and evicter.ask("me old") == "EN")
    assert reader.get("old") and writer.ask(command) in ["OK", "TOUCHED"]
    wait_for(lambda: reader.get("old") is None, "the replica to drop it")


def test_winning_a_recache_outdates_no_write(pair):
    peers = pair()
    one, two = peers.clients()
    assert one.set("k", "old") == "STORED" and one.ask("md k I") == "HD"
    peers.converged()
    with peers.cut():
        one.set("k", "new")
        two.ask("mg k")
    wait_for(lambda: peers.converged() == {"k": b"new"})


def test_a_former_peer_has_no_tombstones_that_block(serve):
    server = serve("--peer", "127.0.0.1:1", engine="hybrid")
    assert [server.connect().ask(f"delete {key}") for key in "abc"] == ["NOT_FOUND"] * 3
    del server.flags[-2:]
    client = server.restart().connect()
    assert client.set("a", "x", verb="add") == "STORED" and client.get("a") == b"x"
    assert client.ask("ma b N0") == client.ask("ms c 1 MA N0", "x") == "HD"


def test_one_that_restarts_empty_gets_everything_back(pair):
    peers = pair()
    items = numbered(2000, 50)
    peers.one.connect().fill(items.items())
    wait_for(lambda: peers.converged() == items)
    peers.one.restart()
    wait_for(lambda: peers.converged() == items)


def test_servers_that_had_items_of_their_own_merge_them(serve):
    servers = [serve(engine=engine) for engine in ["lmdb", "hybrid"]]
    for server, other in zip(servers, reversed(servers)):
        client = server.connect()
        client.set(server.engine, "x")
        for key, cas in [("tie", 7), ("huge", (1 << 64) - 1)]:
            assert client.ask(f"ms {key} 1 E{cas}", server.engine[0]) == "HD"
        server.flags += ["--peer", other.where]
        server.restart()
    await_same(*servers)
    assert set(contents(servers[0])) == {"lmdb", "hybrid", "tie", "huge"}
    assert servers[0].connect().set("huge", "new") == "STORED"
    wait_for(lambda: servers[1].connect().get("huge") == b"new")


def test_a_full_disk_takes_deletes_and_catches_up(pair, faults):
    peers = pair(engines=["default", "tokyocabinet"], options=[{}, {"env": faults.environment()}])
    one, _ = peers.clients()
    one.set("expires", "old")
    peers.converged()
    with faults.switch("full"):
        one.fill(numbered(3000, 1000).items())
        await_link(peers.two, "down")
        one.set("expires", "new" * 1000, exptime=2)
        wait_for(lambda: one.get("expires") is None)
    wait_for(lambda: len(peers.converged()) == 3000)


@pytest.mark.parametrize("stop", ["stop", "kill"])
def test_a_restart_brings_back_no_value_whose_successor_has_expired(pair, disk_engine, stop):
    peers = pair(engines=[disk_engine] * 2)
    one = peers.one.connect()
    one.fill((key, "old") for key in ["set", "touched", "kept"])
    peers.converged()
    getattr(peers.two, stop)()
    assert one.set("set", "new", exptime=-1) == "STORED"
    assert one.ask("touch touched -1") == "TOUCHED"
    peers.two.start()
    wait_for(lambda: peers.converged() == {"kept": b"old"})


def test_a_peer_that_is_restarted_to_give_it_room_reads_what_it_could_not_store(pair, faults):
    peers = pair(engines=["default", "lmdb"], options=[{}, {"env": faults.environment()}])
    one = peers.one.connect()
    one.set("expires", "old")
    peers.converged()
    with faults.switch("full"):
        one.fill(numbered(3000, 1000).items())
        await_link(peers.two, "down")
        one.set("expires", "new", exptime=-1)
        sent = peers.one.stats()["replication_batches_sent"]
        wait_for(lambda: peers.one.stats()["replication_batches_sent"] > sent + 50)
        peers.two.kill()
    peers.two.start()
    wait_for(lambda: set(peers.converged()) == set(numbered(3000, 1000)))


@pytest.mark.parametrize("absence", ["cut", "restart", "full disk"])
def test_a_peer_reads_what_is_left_of_a_log_that_has_overflowed(pair, faults, absence):
    peers = pair("-o", "replication_log=1m", engines=["default", "lmdb"],
                 options=[{}, {"env": faults.environment()}])
    one = peers.one.connect()
    one.set("expires", "old")
    peers.converged()
    with contextlib.ExitStack() as stack:
        if absence == "cut":
            stack.enter_context(peers.cut())
        elif absence == "restart":
            peers.two.stop()
            stack.callback(peers.two.start)
        else:
            stack.enter_context(faults.switch("full"))
        one.fill(numbered(3000, 1000).items())
        if absence == "full disk":
            await_link(peers.two, "down")
        one.fill(((f"{number:0200}", "x") for number in range(6000)), exptime=-1)
        one.set("expires", "new", exptime=-1)
    wait_for(lambda: set(peers.converged()) == set(numbered(3000, 1000)))


def test_a_peer_reads_what_is_left_if_the_log_overflows_after_its_hello(pair):
    peers = pair("-o", "replication_log=1m", engines=["default", "lmdb"])
    one, cable, was_greeted = peers.one.connect(), peers.cables[1], threading.Event()
    one.set("expires", "old")
    peers.converged()
    peers.two.stop()
    one.fill((f"{number:0200}", "x") for number in range(3000))
    one.set("expires", "new", exptime=-1)

    def write_after_hello(request):
        if was_greeted.is_set():
            cable.before_request = lambda _: None
            one.fill((f"{number:0200}", "y") for number in range(3000))
        if b" hello" in request:
            was_greeted.set()

    cable.before_request = write_after_hello
    peers.two.start()
    wait_for(lambda: peers.converged() == {f"{number:0200}": b"y" for number in range(3000)})


@pytest.mark.parametrize("old_takes_its_place", [False, True])
def test_an_item_that_expires_before_its_fetch_takes_the_old_one_with_it(pair, old_takes_its_place):
    peers = pair(engines=["default", "lmdb"])
    one, (to_two, to_one) = peers.one.connect(), peers.cables
    one.set("expires", "old")
    peers.converged()
    peers.two.stop()
    one.set("expires", "new", exptime=3)

    def delay_fetch(request):
        if b" fetch" in request:
            to_one.before_request = lambda _: None
            wait_for(lambda: one.get("expires") is None)
            if old_takes_its_place:
                to_two.is_cut = False
                wait_for(lambda: one.get("expires") == b"old")

    to_two.is_cut, to_one.before_request = True, delay_fetch
    two = peers.two.start().connect()
    wait_for(lambda: two.get("expires") is None)
    to_two.is_cut = False
    wait_for(lambda: peers.converged() == {})


def test_a_peer_that_falls_off_the_log_during_a_copy_reads_on(pair):
    peers = pair("-o", "replication_log=256k")
    one, cable, steps = peers.one.connect(), peers.cables[1], itertools.count()
    one.set("expires", "old")
    peers.converged()

    def write_at_each_step(request):
        if b" list" in request and (step := next(steps)) < 20:
            one.fill((("k" * 250, "x") for _ in range(100 if step else 1100)), exptime=-1)
            if step == 2:
                one.set("expires", "new", exptime=-1)

    items = {f"{number:0200}": b"x" for number in range(8000)}
    with peers.cut():
        one.fill(items.items())
        cable.before_request = write_at_each_step
    wait_for(lambda: peers.converged() == items)


def test_a_returning_peer_reads_the_log_before_it_drops_what_was_flushed(pair):
    peers = pair("-o", "replication_log=256k")
    (one, two), cable, steps = peers.clients(), peers.cables[1], itertools.count()
    one.fill((f"{number:0200}", "x") for number in range(8000))
    peers.converged()

    def log(count):
        one.fill((("k" * 250, "x") for _ in range(count)), exptime=-1)

    with peers.cut():
        one.ask("flush_all")
        log(1100)
        two.set("expires", "old")
        one.set("expires", "new", exptime=-1)
        cable.before_request = lambda _: next(steps) < 16 and log(100)
    wait_for(lambda: peers.converged() == {})


@pytest.mark.parametrize("command", ["flush_all", "delete big"])
def test_a_value_that_compress_cannot_expand_does_not_hold_up_a_peer(pair, command):
    peers = pair("-O", "inner=lmdb", engines=["compress"] * 2)
    one = peers.one.connect()
    one.set("big", "x" * 900000)
    peers.converged()
    peers.two.stop()
    one.ask(command)
    one.set("later", "x")
    peers.two.flags += ["-I", "512k"]
    peers.two.start()
    wait_for(lambda: peers.two.connect().ask("mg big v") == "EN")
    wait_for(lambda: peers.converged() == {"later": b"x"})


@pytest.mark.parametrize("command", ["mn", "flush_all"])
def test_a_peer_with_a_bad_sector_copies_the_keys_that_do_not_need_it(serve, mount, command):
    items, writer = numbered(6000, 300), serve(engine="lmdb", started=False)
    spoiled = serve("--peer", writer.where, engine="tokyocabinet")
    writer.flags += ["--peer", spoiled.where]
    client = writer.start().connect()
    client.fill(items.items())
    await_same(writer, spoiled)
    spoiled.stop()
    volume = mount("btrfs", 64 << 20)
    volume.copy_with_bad_sector(database(spoiled), items["key1500"][:16])
    later = numbered(6000, 10, "later")
    client.ask(command)
    client.fill([*items.items(), *later.items()])
    writer.restart()  # which loses its log
    spoiled.flags += ["-O", f"path={volume.path}/db"]
    reader = spoiled.start().connect()
    wait_for(lambda: all(reader.ask(f"mg {key}") != "EN" for key in later))
    assert sum(reader.ask(f"mg {key}") == "HD" for key in later) > len(later) - 100
    assert reader.ask("mg key1500").startswith("SERVER_ERROR")


def test_a_returning_peer_is_sent_a_much_written_item_once(pair, engine):
    peers = pair(engines=[engine, "default"])
    one, cable = peers.one.connect(), peers.cables[1]
    peers.two.stop()
    one.fill((f"{number % 20:0200}", "x") for number in range(10000))
    items = {f"{number:0200}": random.randbytes(50000) for number in range(20)}
    one.fill(items.items())
    peers.two.start()
    wait_for(lambda: peers.converged() == items)
    assert cable.received < 2 * 20 * 50000


def test_a_peer_gets_every_key_though_the_writer_stays_ahead_of_it(pair):
    peers = pair("-o", "replication_log=256k")
    one, cable = peers.one.connect(), peers.cables[1]
    items = {f"{number:0200}": b"x" for number in range(3000)}

    def overflow(_):
        one.fill(("k" * 250, "x") for _ in range(1100))

    with peers.cut():
        one.fill(items.items())
        cable.before_request = overflow
    two = peers.two.connect()
    wait_for(lambda: two.values(items) == items)
    cable.before_request = lambda _: None


@pytest.mark.parametrize("engine", ["hybrid", "lmdb"])
def test_a_peer_that_returns_with_a_full_disk_brings_back_no_old_value(serve, mount, engine):
    volume = mount("tmpfs", 48 << 20)
    writer = serve(started=False)
    full = serve("-M", "-O", f"path={volume.path}/db", "--peer", writer.where, engine=engine)
    writer.flags += ["--peer", full.where]
    client = writer.start().connect()
    client.set("expires", "old")
    await_same(writer, full)
    full.stop()
    volume.take("other", volume.size)
    client.fill(numbered(20000, 1000).items())
    client.set("expires", "new", exptime=-1)
    reader = full.start().connect()
    wait_for(lambda: reader.get("expires") is None)
    await_link(writer)
    wait_for(lambda: client.get("expires") is None)
    assert full.stats()["replication_link"] == "down"


@pytest.mark.parametrize("position", [2, 3])
def test_a_position_inside_an_entry_does_not_hold_up_a_restarted_peer(pair, position):
    """The length of the first key is the number of a kind of entry that no peer takes."""
    peers = pair()
    one = peers.one.connect()
    peers.two.stop()
    items = {"abcd": b"x", **{f"key{number}": b"x" for number in range(2000)}}
    one.fill(items.items())
    epoch = peers.one.connect().ask("replicate 1 peer hello").split()[1]
    peers.one.connect().ask(f"replicate 1 peer changes {epoch} 0 stored {position}")
    assert peers.one.connect().ask("replicate 1 peer hello").split()[3] == str(position)
    await_link(peers.two.start())
    one.set("later", "x")
    wait_for(lambda: peers.converged() == {**items, "later": b"x"})
    assert peers.two.stats()["replication_full_copies"] == 1


def test_a_stray_request_does_not_make_a_restarted_peer_lose_its_place(pair):
    peers = pair(engines=["default", "lmdb"])
    one = peers.one.connect()
    one.set("expires", "old")
    peers.converged()
    peers.two.stop()
    one.set("expires", "new", exptime=-1)
    _, epoch, end, *_ = peers.one.connect().ask("replicate 1 peer hello").split()
    assert peers.one.connect().ask(f"replicate 1 peer changes {epoch} {end}").startswith("BATCH")
    peers.two.start()
    wait_for(lambda: peers.converged() == {})


def test_racing_writers_cuts_and_kills_converge(pair):
    peers = pair(engines=random.sample(ENGINES[1:4], 2))

    def write(client, chance):
        for number in range(1500):
            key = f"k{chance.randrange(40)}"
            client.ask(*chance.choice([
                (f"set {key} 0 0 4", f"{number:04}"), (f"add {key} 1 9000 1", "1"),
                (f"incr {key} 1",),
                (f"delete {key}",), (f"touch {key} 9000",), (f"append {key} 0 0 1", "0"),
                ("flush_all" if number % 200 == 0 else "mn",)]))

    for turn in range(3):
        writers = [threading.Thread(target=write, args=(client, random.Random()))
                   for client in peers.clients()]
        with peers.cut() if turn == 1 else contextlib.nullcontext():
            for writer in writers:
                writer.start()
            for writer in writers:
                writer.join()
        peers.servers[turn % 2].kill()
        peers.servers[turn % 2].start()
        peers.converged()


def test_a_server_that_is_no_peer_is_not_followed(serve):
    plain = serve("--allow-replicas")
    peer = serve("--peer", plain.where)
    wait_for(lambda: "not started with --peer" in peer.log())
    itself = serve("--peer", "127.0.0.1:{port}")
    wait_for(lambda: "this server itself" in itself.log())
