"""Real file systems that are full, or have a bad sector."""
import itertools
import os
import random
import threading

import pytest

from ctl_helpers import ctl
from disk_helpers import FAILED, database, numbered
from harness import wait_for
from replicas import ALLOW, await_link
from volumes import MIB


@pytest.fixture(params=["ext4", "btrfs", "xfs", "tmpfs"])
def volume(request, mount):
    return mount(request.param, 16 * MIB)


def serve_on(serve, volume, engine, *flags, **options):
    return serve("-v", "-O", f"path={volume.path}/db", *flags, engine=engine, **options)


def fill_disk(client, prefix="key", exptime=0):
    """Returns what was stored before the disk was full, or None if `exptime` came first."""
    stored = {}
    for batch in itertools.count():
        if exptime and client.stats()["time"] >= exptime:
            return None
        items = numbered(100, 2000 + batch % 7 * 100, f"{prefix}{batch}:")
        replies = client.fill(items.items(), exptime)
        if replies != {"STORED"}:
            assert replies <= {"STORED", FAILED}
            return stored | client.values(items)
        stored |= items


def store_surely(client, items):
    """For a disk that is getting its room back."""
    for start in range(0, len(items), 100):
        part = list(items.items())[start:start + 100]
        wait_for(lambda: client.fill(part) == {"STORED"})


def test_a_disk_that_the_database_has_filled_recovers_by_deletes_and_flushes(
        serve, volume, kit_engine):
    server = serve_on(serve, volume, kit_engine)
    client = server.connect()
    stored = fill_disk(client)
    assert len(stored) * 2300 > 6 * MIB
    # Room can come back by itself: a checkpoint empties a journal, and btrfs frees blocks late.
    for key in list(stored)[:10]:
        if (reply := client.set(key, large := os.urandom(900000))) != "STORED":
            break
        stored[key] = large
    assert reply == FAILED and client.values(stored) == stored
    for key in list(stored)[::2]:
        assert client.ask(f"delete {key}") == "DELETED" and stored.pop(key)
    store_surely(client, fresh := numbered(len(stored) // 4, 2000, "fresh"))
    stored |= fresh | fill_disk(client, "more")
    server.kill()
    client = server.start().connect()
    assert client.values([*stored, "key0:0"]) == stored
    assert client.ask("flush_all") == "OK"
    store_surely(client, fresh := numbered(len(stored) // 2, 2000, "last"))
    assert server.restart().connect().values([*stored, *fresh]) == fresh


def test_a_full_disk_recovers_when_its_items_expire(serve, mount, kit_engine):
    volume = mount("ext4", 16 * MIB)
    client = serve_on(serve, volume, kit_engine).connect()
    for turn in range(2):
        store_surely(client, numbered(2000, 2000, f"{turn}-"))
        life = 4
        while (brief := fill_disk(client, exptime=client.stats()["time"] + life)) is None:
            life *= 2
        for key in client.lines("lru_crawler mgdump all", "EN"):
            assert key[3:] in brief or client.ask(f"delete {key[3:]}") in ["DELETED", "NOT_FOUND"]
        wait_for(lambda: client.stats()["curr_items"] == 0)


def test_a_disk_that_another_program_has_filled_costs_nothing(serve, volume, disk_engine):
    server = serve_on(serve, volume, disk_engine)
    stored = numbered(2000, 2000)
    assert server.connect().fill(stored.items()) == {"STORED"}
    client = server.restart().connect()
    volume.take("other", volume.size)
    stored |= fill_disk(client, "more")
    for key in list(stored)[:300]:
        assert client.ask(f"delete {key}") == "DELETED" and stored.pop(key)
    for end in [server.kill, server.stop]:
        end()
        volume.take("other", volume.size)
        assert server.start().connect().values([*stored, "key0"]) == stored
    (volume.path / "other").unlink()
    store_surely(server.connect(), fresh := numbered(1000, 2000, "fresh"))
    assert server.restart().connect().values([*stored, *fresh]) == stored | fresh


def test_a_disk_that_fills_while_the_server_is_stopped_takes_deletes(serve, mount, kit_engine):
    volume = mount("ext4", 16 * MIB)
    server = serve_on(serve, volume, kit_engine)
    server.connect().fill(numbered(100, 2000).items())
    server.stop()
    volume.take("other", volume.size)
    client = server.start().connect()
    assert (client.ask("delete key0"), client.ask("flush_all")) == ("DELETED", "OK")


def test_a_flush_works_though_another_program_takes_all_that_is_freed(serve, mount, disk_engine):
    volume, stop = mount("ext4", 16 * MIB), threading.Event()
    client, items = serve_on(serve, volume, disk_engine).connect(), numbered(20000, 100)
    assert client.fill(items.items()) == {"STORED"}

    def take_all():
        while not stop.wait(0.01):
            volume.take("other", volume.size)

    thread = threading.Thread(target=take_all)
    thread.start()
    try:
        wait_for(lambda: volume.free() < 8192)
        assert client.ask("delete key0") == "DELETED"
        all(client.ask(f"delete {key}") != FAILED for key in items)
        assert client.ask("flush_all") == "OK"
    finally:
        stop.set()
        thread.join()


@pytest.mark.parametrize("kind", ["ext4", "btrfs"])
def test_compacting_takes_no_room_that_clients_need(serve, mount, kind):
    server = serve_on(serve, mount(kind, 16 * MIB), "tokyocabinet")
    client, rng, items = server.connect(), random.Random(1), {}
    for turn in range(4):  # sizes that grow leave holes that are of no use
        size = 1000 + 300 * turn
        count = 16 * MIB * 57 // 100 // (size + 100)
        for key in list(items)[count:]:
            assert client.ask(f"delete {key}") == "DELETED" and items.pop(key)
        items = numbered(count, size)
        assert client.fill(rng.sample(list(items.items()), count)) == {"STORED"}
    assert "compacted" in server.log()
    # btrfs frees what was overwritten only later, so a checkpoint may need a second try there.
    assert kind == "btrfs" or client.stats()["disk_write_errors"] == 0
    assert server.restart().connect().values(items) == items


def test_a_bad_sector_fails_only_the_requests_that_need_it(serve, mount, journal_engine, tmp_path):
    items, first = numbered(3000, 300), serve(engine=journal_engine)
    first.connect().fill(items.items())
    first.stop()
    volume = mount("btrfs", 64 * MIB)
    volume.copy_with_bad_sector(database(first), items["key1500"][:16])
    # A transaction of LMDB's that meets the sector cannot be freed. The engine bounds their number.
    (tmp_path / "leaks").write_text("leak:liblmdb\n")
    server = serve_on(serve, volume, journal_engine, ALLOW,
                      env={**os.environ, "LSAN_OPTIONS": f"suppressions={tmp_path}/leaks"})
    client = server.connect()
    replies = {key: client.ask(f"mg {key}") for key in items}
    bad = {key for key, reply in replies.items() if reply != "HD"}
    assert {replies[key] for key in bad} == {FAILED} and "key1500" in bad and len(bad) < 40
    assert client.stats()["disk_read_errors"] >= len(bad)
    assert client.ask("backup").startswith("SERVER_ERROR the backup failed")
    replica, target = serve("--replica-of", server.where), serve()
    await_link(replica)
    assert "cannot give some" in ctl("copy", server.where, target.where, status=1).stderr
    for each in replica, target:  # a listing loses some good keys beside the bad ones
        assert len(each.connect().values(items)) > len(items) - 100
    assert client.set("key1500", "x") == FAILED

    good = {key: os.urandom(400) for key in items if key not in bad}
    assert client.fill(good.items()) == {"STORED"}
    for key in list(good)[::2]:
        assert client.ask(f"delete {key}") == "DELETED" and good.pop(key)
    wait_for(lambda: replica.connect().values(items.keys() - bad) == good)
    assert client.stats()["replication_read_errors"] > 0
    assert server.restart().connect().values(items.keys() - bad) == good
