"""-e FILE: the default engine is warm after a clean stop, and empty after a crash."""
import contextlib
import os
import random
import signal

import pytest

from disk_helpers import numbered
from harness import SANITIZER, refusal, wait_for
from replicas import ALLOW, await_same
from volumes import MIB


@pytest.mark.parametrize("how", [signal.SIGUSR1, signal.SIGTERM, signal.SIGINT])
def test_everything_about_an_item_comes_back_even_with_other_flags(serve, how):
    server = serve("-e", "memory", "-o", "key_max=1000")
    client = server.connect()
    client.set("flushed", "x")
    client.ask("flush_all")
    items = numbered(20000, 50) | numbered(20, 300000, "large") | {"k" * 900: b"", "stale": b"x"}
    client.fill([*items.items(), ("held", "x")])
    client.set("a", "x", flags=4294967295, exptime=2000000000)
    for command in ["delete held 1000", "md stale I", "ms chosen 1 E42\r\nx", "delete key1"]:
        client.ask(command)
    keys = [*items.keys() - {"stale"}, "flushed", "held", "a", "chosen"]
    before = client.items(keys)
    server.stop(how)
    server.flags += ["-m", "200", "-f", "1.5", "-t", "1"]
    client = server.start().connect()
    assert client.ask("mg key2 h") == "HD h1" and client.ask("mg stale h") == "HD h0 X W"
    assert client.items(keys) == before and client.set("held", "y", verb="add") == "NOT_STORED"
    assert 2000000000 - 60 < client.stats()["time"] + int(client.ask("mg a t")[4:]) <= 2000000000
    assert int(client.ask("ms new 1 c", "x")[4:]) > max(item[2] for item in before.values())
    assert (server.folder / "memory").stat().st_mode & 0o777 == 0o600 and not server.log()


def test_after_a_crash_it_is_empty(serve):
    server = serve("-e", "memory")
    server.connect().fill([("a", "old"), ("b", "old")])
    assert server.restart().connect().ask("delete a") == "DELETED"
    server.kill()
    assert not server.start().connect().values("ab") and "was not clean" in server.log()


def test_expiries_and_a_pending_flush_go_on_while_it_is_stopped(serve):
    server = serve("-e", "memory")
    client = server.connect()
    client.set("brief", "x", exptime=1)
    assert client.set("a", "x") == "STORED" and client.ask("flush_all 3") == "OK"
    client = server.restart().connect()
    wait_for(lambda: not client.values(["brief", "a"]))
    client.set("b", "x")
    assert server.restart().connect().values("ab") == {"b": b"x"}


@pytest.mark.parametrize("flags", [[], ["-M"]])
def test_a_smaller_m_keeps_what_fits(serve, flags):
    server, items = serve("-e", "memory", *flags), numbered(30000, 1000)
    server.connect().fill(items.items())
    server.flags += ["-m", "8"]
    left = server.restart().connect().values(items)
    assert 6000 < len(left) < 8400 and left.items() <= items.items()
    assert ("do not fit -m" in server.log()) == bool(flags)


def test_damage_costs_the_rest_of_the_file_and_gives_no_wrong_value(serve):
    server, items = serve("-e", "memory"), numbered(10000, 1000)
    server.connect().fill(items.items())
    server.stop()
    with open(server.folder / "memory", "r+b") as file:
        os.pwrite(file.fileno(), b"spoiled", 5 * MIB + 500)
    left = server.start().connect().values(items)
    assert 4000 < len(left) < 6000 and left.items() <= items.items()
    assert "is damaged from byte" in server.log()


def test_saving_and_loading_large_values_stays_within_m(serve):
    server, items = serve("-e", "memory", "-m", 128, "-I", "32m"), numbered(4, 30 * MIB)
    server.connect().fill(items.items())
    server.process.terminate()
    peaks = []

    def note_peak():
        with contextlib.suppress(StopIteration):  # once it has ended, it has no such field
            peaks.append(server.status_field("VmHWM"))
            return False
        return True

    wait_for(note_peak)
    server.stop()
    peaks.append(server.start().status_field("VmHWM"))
    assert SANITIZER or max(peaks) < (128 * 1.03 + 8) * 1024
    assert server.connect().values(items) == items and not server.log()


@pytest.mark.parametrize("flags, offset, complaint", [
    ([], 1102, "is damaged from byte 1090"), ([], 1106, "is damaged from byte 1090"),
    ([], 5 * MIB, "is damaged from byte 1090"), (["-m", "8", "-I", "1m"], None, "do not fit -m")])
def test_a_large_value_that_is_damaged_or_does_not_fit_is_left_out(serve, flags, offset, complaint):
    server = serve("-e", "memory", "-I", "8m")
    assert server.connect().set("large", bytes(6 * MIB)) == "STORED"
    server.stop()
    if offset:
        with open(server.folder / "memory", "r+b") as file:
            os.pwrite(file.fileno(), b"\xff\xff\x01", offset)
    server.flags += flags
    assert server.start().stats()["curr_items"] == 0 and complaint in server.log()
    assert len(server.log().splitlines()) == 1


def test_a_full_disk_keeps_what_it_took(serve, mount):
    volume, items = mount("tmpfs", 8 * MIB), numbered(20000, 1000)
    server = serve("-e", volume.path / "memory")
    server.connect().fill(items.items())
    left = server.restart().connect().values(items)
    assert len(left) > 6000 and left.items() <= items.items() and "No space" in server.log()


def test_a_file_of_memcacheds_or_of_another_server_is_left_alone(serve, memcached, tmp_path):
    memcached("-e", file := tmp_path / "memory").stop()
    theirs, server = file.read_bytes(), serve("-e", file)
    assert "locked by another process" in refusal("-e", file)
    server.connect().set("a", "x")
    assert server.restart().connect().get("a") == b"x" and file.read_bytes() == theirs
    assert "is not plugcached's" in server.log()


def test_it_works_inside_a_wrapper_and_is_needless_on_disk(serve):
    for engine, flags in [("compress", ["-O", "inner=default"]), ("hybrid", [])]:
        server = serve("-v", "-e", "memory", *flags, engine=engine)
        server.connect().set("a", "x" * 5000)
        assert server.restart().connect().get("a") == b"x" * 5000
        assert ("-e has no effect" in server.log()) == (engine == "hybrid")


def test_a_warm_primary_and_a_warm_replica_go_on_together(serve):
    primary = serve(ALLOW, "-e", "memory")
    replica = serve("--replica-of", primary.where, "-e", "memory")
    primary.connect().fill(numbered(100, 100).items())
    await_same(primary, replica)
    assert primary.restart().connect().ask("delete key1") == "DELETED"
    await_same(primary, replica)
    replica.stop()
    assert primary.connect().ask("delete key2") == "DELETED"
    await_same(primary, replica.start())


def test_a_flush_that_was_pending_at_the_stop_reaches_the_replicas(serve):
    primary = serve(ALLOW, "-e", "memory")
    client = primary.connect()
    assert client.set("a", "x") == "STORED" and client.ask("flush_all 4") == "OK"
    replica = serve("--replica-of", primary.restart().where)
    await_same(primary, replica)
    wait_for(lambda: not primary.connect().get("a"))
    primary.connect().set("b", "x")
    wait_for(lambda: replica.connect().get("b"))
    assert replica.connect().get("a") is None


@pytest.mark.parametrize("largest, count", [(1000, 140000), (4000, 80000)])
def test_with_m_a_full_cache_comes_back_whole(serve, largest, count):
    server, rng = serve("-e", "memory", "-M"), random.Random(1)
    server.connect().fill((number, bytes(rng.randrange(largest))) for number in range(count))
    before = server.stats()
    assert before["store_no_memory"] > 0
    assert server.restart().stats()["curr_items"] == before["curr_items"]
