"""The hybrid engine's use of its file and of memory."""
import concurrent.futures
import os
import random
import shutil

import pytest

from disk_helpers import FAILED, backup_of, database, files_of, numbered
from faults import await_stall
from harness import SANITIZER, refusal, wait_for
from volumes import MIB

FULL = "SERVER_ERROR out of memory storing object"


def size_of_files(server):
    while True:
        try:
            return sum(file.stat().st_size for file in files_of(server))
        except FileNotFoundError:
            continue


@pytest.mark.parametrize("level", ["crash", "cache"])
@pytest.mark.parametrize("size", [10, 3000, 200000])
def test_the_files_never_pass_max_size(serve, level, size):
    server = serve("-O", f"max_size=8m,durability={level}", engine="hybrid")
    client, rng, count = server.connect(), random.Random(1), 600000 // (size + 40)
    for batch in range(30):
        items = [(f"{batch}:{number}", bytes(rng.randrange(size // 2, size * 3 // 2)))
                 for number in range(count)]
        assert client.fill(items) == {"STORED"} and size_of_files(server) <= 8 * MIB
    # The cleaner may be at work, and it counts a batch of evictions after it has made them.
    wait_for(lambda: (stats := client.stats())["evictions"] + stats["curr_items"] == 30 * count)
    assert client.stats()["bytes"] > 3 * MIB
    assert server.restart().connect().values(dict(items)) == dict(items)
    assert size_of_files(server) <= 8 * MIB


def test_eviction_spares_what_is_read(serve):
    client = serve("-m", 2, "-O", "max_size=16m", engine="hybrid").connect()
    read, unread = numbered(3000, 1000, "read"), numbered(3000, 1000, "unread")
    client.fill(item for pair in zip(read.items(), unread.items()) for item in pair)
    for batch in range(20):
        assert client.values(read) == read
        client.fill(numbered(2000, 1000, f"{batch}:").items())
    assert client.values([*read, *unread]) == read


@pytest.mark.parametrize("size", [100, 40000, 300000])
def test_with_m_a_full_file_keeps_everything_and_takes_overwrites_and_deletes(serve, size):
    server = serve("-M", "-O", "max_size=8m", engine="hybrid")
    client, items = server.connect(), numbered(8 * MIB // size, size)
    assert client.fill(items.items()) == {"STORED", FULL}
    stored = client.values(items)
    assert stored.items() <= items.items() and client.stats()["bytes"] > 5.5 * MIB
    for key in random.Random(1).sample(list(stored), len(stored) // 3):
        stored[key] = os.urandom(size)
        assert client.set(key, stored[key]) == "STORED"
    for key in list(stored)[::10]:
        assert client.ask(f"delete {key}") == "DELETED" and stored.pop(key)
    assert client.set("new", bytes(size)) == "STORED" and client.stats()["evictions"] == 0
    server.kill()
    assert server.start().connect().values(items) == stored


def test_expired_items_make_room_before_a_write_is_refused(serve):
    client = serve("-M", "-O", "max_size=4m", engine="hybrid").connect()
    assert FULL in client.fill(numbered(5000, 1000).items(), exptime=4)
    goal = client.stats()["time"] + 4
    wait_for(lambda: client.stats()["time"] > goal)
    assert client.fill(numbered(2500, 1000, "fresh").items()) == {"STORED"}


def test_overwrites_at_half_of_max_size_are_written_less_than_twice(serve):
    client, rng = serve("-O", "max_size=32m", engine="hybrid").connect(), random.Random(1)
    items = list(numbered(16000, 1000).items())
    client.fill(items + rng.choices(items, k=32000))
    client.ask("stats reset")
    client.fill(rng.choices(items, k=64000))
    stats = client.stats()
    assert stats["bytes_stored"] > 64000000 and stats["extstore_compact_rescues"] > 0
    assert stats["evictions"] == 0 and 1 < float(stats["write_amplification"]) < 2


def test_without_max_size_the_file_follows_the_data_up_and_down(serve):
    server = serve("-m", 8, engine="hybrid")
    client, items, rng = server.connect(), numbered(1000, 20000), random.Random(1)
    client.fill(items.items())
    for _ in range(12):
        client.fill(rng.choices(list(items.items()), k=1000))
        assert database(server).stat().st_size < 120 * MIB
    client.fill(numbered(8000, 20000, "brief").items(), exptime=2)
    wait_for(lambda: client.stats()["curr_items"] == len(items))
    wait_for(lambda: database(server).stat().st_size < 150 * MIB)
    assert client.values(items) == items and client.ask("flush_all") == "OK"
    wait_for(lambda: database(server).stat().st_size < 40 * MIB)


@pytest.mark.parametrize("flags", [[], ["-M"]])
def test_a_lower_max_size_shrinks_the_file_and_with_m_loses_nothing(serve, flags):
    server = serve(*flags, "-O", "max_size=15m", engine="hybrid")
    items = numbered(10000, 1000)
    assert server.connect().fill(items.items()) == {"STORED"}
    server.flags[-1] = "max_size=5m"
    client = server.restart().connect()
    if flags:
        assert client.set("new", "x") == FULL and client.values(items) == items
        for key in list(items)[2000:]:
            assert client.ask(f"delete {key}") == "DELETED" and items.pop(key)
    wait_for(lambda: size_of_files(server) <= 5 * MIB)
    left = client.values(items)
    assert len(left) >= 2000 and left.items() <= items.items()


def test_on_a_full_disk_only_a_cache_evicts(serve, mount):
    volume = mount("ext4", 16 * MIB)
    for level, replies in [("crash", {"STORED", FAILED}), ("cache", {"STORED"})]:
        server = serve("-O", f"path={volume.path}/db,max_size=30m,durability={level}",
                       engine="hybrid")
        assert server.connect().fill(numbered(12000, 2000, level).items()) == replies
        assert (server.stats()["evictions"] > 0) == (level == "cache")
        server.stop()


@pytest.mark.parametrize("size", [200, 5000, 60000])
def test_memory_stays_within_m_with_twenty_times_the_data(serve, size):
    server = serve("-m", 8, "-t", 2, engine="hybrid")
    value, count = os.urandom(size), (20 if SANITIZER else 160) * MIB // (size + 100) // 4

    def work(lane):
        client, keys = server.connect(), [f"{lane}:{number}" for number in range(count)]
        assert client.fill((key, value) for key in keys) <= {"STORED", FULL}
        for start in range(0, count, 400):
            assert set(client.values(keys[start:start + 50]).values()) <= {value}

    with concurrent.futures.ThreadPoolExecutor(4) as pool:
        list(pool.map(work, range(4)))
    assert server.stats()["get_extstore"] > 0
    assert SANITIZER or server.status_field("VmHWM") < (8 * 1.05 + 16) * 1024


def test_when_the_index_fills_the_memory_only_max_size_lets_it_evict(serve):
    for flags in [], ["-O", "max_size=1g"]:
        client = serve("-m", 1, "-I", "64k", *flags, engine="hybrid").connect()
        limit = client.stats()["limit_items"]
        replies = client.fill((number, "") for number in range(limit + 500))
        stats = client.stats()
        assert replies == ({"STORED"} if flags else {"STORED", FULL})
        assert (stats["evictions"] > 0) == bool(flags) and stats["curr_items"] <= limit
    assert client.ask("cache_memlimit 16") == "OK" and client.stats()["limit_items"] > 2 * limit


def test_a_backup_holds_up_nobody_and_survives_the_cleaning_of_what_it_copies(serve, faults):
    server = serve("-O", "max_size=15m", engine="hybrid", env=faults.environment())
    client, backer, items = server.connect(), server.connect(), numbered(5000, 1000)
    client.fill(items.items())
    with concurrent.futures.ThreadPoolExecutor() as pool:
        with faults.switch("stall", ".backup"):
            backer.send("backup\r\n")
            wait_for(lambda: list(server.folder.glob("*.backup/*.new")))
            await_stall(server)  # the file is made before the instant of the backup is fixed
            assert "BUSY" in client.ask("backup") and client.get("key1") == items["key1"]
            wait_for(lambda: client.set("during", "x") == "STORED")
            writing = pool.submit(server.connect().fill, [*numbered(5000, 1000).items()] * 6)
            wait_for(lambda: client.stats()["cmd_set"] > 9000)
        assert writing.result() == {"STORED"} and backer.line() == "OK"
    assert serve("-O", f"path={backup_of(server).parent}", engine="hybrid").connect().values(
        items) == items


def test_eviction_spares_what_was_read_while_it_was_hot(serve):
    client = serve("-m", 2, "-O", "max_size=16m", engine="hybrid").connect()
    for batch in range(20):
        items = numbered(1000, 1000, f"{batch}:")
        for part in range(0, 1000, 100):
            client.fill(list(items.items())[part:part + 100])
            assert len(client.values(list(items)[part:part + 10])) == 10
    left = client.values(f"0:{number}" for number in range(1000))
    assert left.keys() == {f"0:{number}" for number in range(1000) if number % 100 < 10}


def test_a_large_item_takes_no_room_once_it_is_gone_and_a_full_file_takes_touches(serve):
    client = serve("-M", "-I", "4m", "-O", "max_size=16m", engine="hybrid").connect()
    assert client.set("large", bytes(3 * MIB)) == "STORED"
    assert client.ask("delete large") == "DELETED"
    assert FULL in client.fill(numbered(16000, 1000).items())
    assert client.stats()["bytes"] > 12.5 * MIB
    for number in range(500):
        assert client.ask(f"touch key{number} 1000") == "TOUCHED"
        assert client.ask(f"md key{number} I") == "HD"


def test_an_evicting_file_refuses_none_of_many_writers(serve):
    server, noise = serve("-O", "max_size=12m", engine="hybrid"), os.urandom(1000000)

    def write(lane):
        client, rng = server.connect(), random.Random(lane)
        return {client.set(f"{lane}:{number}", noise[:int(len(noise) * rng.random() ** 4)])
                for number in range(150)}

    with concurrent.futures.ThreadPoolExecutor(8) as pool:
        assert set.union(*pool.map(write, range(8))) == {"STORED"}


def test_a_backup_gives_up_its_room_to_writes(serve, mount):
    volume = mount("ext4", 48 * MIB)
    server = serve("-m", 8, "-O", f"path={volume.path}/db", engine="hybrid")
    client, backer = server.connect(), server.connect()
    assert client.fill(numbered(1800, 10000).items()) == {"STORED"}
    backer.send("backup\r\n")
    assert client.fill(numbered(600, 10000, "more").items()) == {"STORED"}
    if backer.line() != "OK":
        assert "No space" in server.log() and not list(volume.path.glob("db.backup/*"))
    shutil.rmtree(volume.path / "db.backup")
    assert client.fill(numbered(600, 10000, "last").items()) == {"STORED"}
    assert client.ask("backup").startswith("SERVER_ERROR")
    assert client.fill(numbered(300, 10000, "after").items()) == {"STORED"}


def test_a_backup_is_not_served_from_a_disk_that_cannot_hold_its_holes(serve, mount):
    server, volume = serve("-O", "max_size=15m", engine="hybrid"), mount("tmpfs", 8 * MIB)
    assert server.connect().set("a", "x") == "STORED" and server.connect().ask("backup") == "OK"
    shutil.copy(backup_of(server), volume.path)
    os.truncate(volume.path / "items", 15 * MIB)
    assert "no room for its whole length" in refusal("-E", "hybrid", "-O", f"path={volume.path}")
