"""What the hybrid engine makes of its files at a start, and of damage to them."""
import contextlib
import os
import random

import pytest

from ctl_helpers import ctl
from disk_helpers import database, numbered, refused
from harness import need, run, wait_for
from replicas import ALLOW, await_link
from volumes import MIB

ROOTS, SLOTS, SEGMENT = [0, 32768], 65536, 65536
SMALL = ["-M", "-O", "max_size=8m"]  # which has segments of that size


def keydir(server):
    return database(server).with_name("items.keydir")


def overwrite(file, offset, data):
    with open(file, "r+b") as opened:
        os.pwrite(opened.fileno(), data, offset)


def spoil(file, content):
    overwrite(file, file.read_bytes().index(content), bytes(len(content)))


@pytest.mark.parametrize("seed", range(2))
def test_nothing_comes_back_when_what_replaced_it_is_cleaned_first(serve, seed):
    """Items that never change keep the oldest segments from being cleaned."""
    server, rng, model = serve(*SMALL, engine="hybrid"), random.Random(seed), {}
    keys, client = [f"key{number}" for number in range(3000)], server.connect()
    for turn in range(8):
        for number in range(10):
            batch = {key: os.urandom(rng.choice([50] * 300 + [2000] * 9 + [90000]))
                     for key in rng.sample(keys, 300 if turn else 200)}
            batch |= numbered(100, 2000, f"fixed{number}:") if turn == 0 else {}
            assert client.fill(batch.items()) == {"STORED"}
            model |= batch
            for key in rng.sample(keys, 150):
                assert (client.ask(f"delete {key}") == "DELETED") == bool(model.pop(key, None))
            client.fill([("waste", bytes(30000))] * 10)
        if turn % 2:
            assert client.stats()["extstore_page_reclaims"] > 0
            server.kill()
            if rng.random() < 0.5:
                keydir(server).unlink(missing_ok=True)
            client = server.start().connect()
            assert client.values({*keys, *model}) == model
            assert client.stats()["curr_items"] == len(model) + 1


@pytest.mark.parametrize("fault", ["missing", "cut", "spoiled", "foreign", "old"])
def test_the_saved_keydir_is_only_a_cache(serve, fault):
    server, other = serve(*SMALL, engine="hybrid"), serve(*SMALL, engine="hybrid")
    items = numbered(3000, 100)
    for each in server, other:
        each.connect().fill(items.items())
        each.stop()
    old = keydir(server).read_bytes()
    client = server.start().connect()
    client.fill((items := items | numbered(1000, 200)).items())
    assert client.ask("delete key5") == "DELETED" and items.pop("key5")
    server.stop()
    good = keydir(server).read_bytes()
    keydir(server).unlink()
    if fault != "missing":
        keydir(server).write_bytes({"cut": good[:30000], "old": old,
                                    "spoiled": good[:30000] + bytes(64) + good[30064:],
                                    "foreign": keydir(other).read_bytes()}[fault])
    client = server.start().connect()
    assert client.values([*items, "key5"]) == items and client.stats()["curr_items"] == len(items)
    assert ("the whole log is read" in server.log()) == (fault not in ["missing", "old"])


def test_a_bad_file_is_refused_and_left_as_it_was(serve):
    server = serve(engine="hybrid")
    server.connect().fill(numbered(500, 500).items())
    server.stop()
    file, good = database(server), database(server).read_bytes()
    for content, message in [
        (b"just some text\n" * 1000, "it is not a database of the hybrid engine"),
        (good[:len(good) // 2], "truncated"),
        (good[:100], "truncated"),
        (good.replace(b"hybrid\n\1\0", b"hybrid\n\1\1"), "both copies of its header are damaged"),
    ]:
        file.write_bytes(content)
        assert message in refused(server)
    file.write_bytes(good)
    assert "names the database itself" in refused(server, "-O", "backup=plugcached.hybrid")
    assert "at least 1m" in refused(server, "-O", "max_size=1k")
    assert "segments are too large" in refused(server, "-O", "max_size=2m")
    assert "No such file" in refused(server, "-O", "path=none/x")


@pytest.mark.parametrize("offset", [*ROOTS, SLOTS + SEGMENT, SLOTS + 2 * SEGMENT - 64])
def test_every_header_has_a_copy(serve, offset):
    server, items = serve(*SMALL, engine="hybrid"), numbered(1000, 300)
    server.connect().fill(items.items())
    server.stop()
    overwrite(database(server), offset, os.urandom(64))
    assert server.start().connect().values(items) == items


@pytest.mark.parametrize("size", [100, 5000, 200000])
@pytest.mark.parametrize("has_keydir", [True, False])
def test_damage_costs_its_own_record_and_brings_no_older_one_back(serve, size, has_keydir):
    server, items = serve(*SMALL, engine="hybrid"), numbered(10, size)
    server.connect().fill([*numbered(10, size).items(), *items.items()])
    server.stop()
    spoil(database(server), items.pop("key3")[50:58])
    if not has_keydir:
        keydir(server).unlink()
    client = server.start().connect()
    assert client.values([*items, "key3"]) == items and client.stats()["damaged_records"] > 0
    assert not has_keydir or client.stats()["miss_from_extstore"] > 0
    client.fill([("waste", bytes(30000))] * 1000)
    server.kill()
    keydir(server).unlink(missing_ok=True)
    assert server.start().connect().values([*items, "key3"]) == items


def test_the_cleaner_frees_a_segment_whose_records_cannot_be_recognized(serve):
    server, items = serve("-O", "max_size=4m", engine="hybrid"), numbered(1000, 300)
    server.connect().fill(items.items())
    server.stop()
    overwrite(database(server), SLOTS + 4096, os.urandom(8192))
    client = server.start().connect()
    assert 970 < len(client.values(items)) < 980
    client.fill(numbered(20000, 1000, "other").items())
    wait_for(lambda: client.stats()["curr_items"] == len(
        client.lines("lru_crawler mgdump all", "EN")))


@pytest.mark.parametrize("was_read", [False, True])
def test_a_bad_sector_is_a_counted_miss_of_its_own_records(serve, mount, was_read):
    """What the kernel reads ahead, for any program, it may cache and fail in larger units."""
    items, first = numbered(3000, 300), serve(*SMALL, engine="hybrid")
    first.connect().fill(items.items())
    first.stop()
    volume = mount("btrfs", 64 * MIB)
    volume.copy_with_bad_sector(database(first).parent, items["key1500"][:16])
    if was_read:
        with open(volume.path / "db/items", "rb") as file, contextlib.suppress(OSError):
            while file.read(4096):
                pass
    server = serve(ALLOW, *SMALL, "-O", f"path={volume.path}/db", engine="hybrid")
    client = server.connect()
    good = client.values(items)
    bad, stats = items.keys() - good.keys(), client.stats()
    assert "key1500" in bad and len(bad) < 16 and good.items() <= items.items()
    assert stats["disk_read_errors"] >= stats["miss_from_extstore"] >= len(bad)
    replica, target = serve("--replica-of", server.where), serve()
    await_link(replica)
    assert "cannot give some" in ctl("copy", server.where, target.where, status=1).stderr
    assert replica.connect().values(items) == target.connect().values(items) == good

    good["key1500"] = b"healed"
    assert client.set("key1500", "healed", verb="add") == "STORED"
    assert client.ask("backup").startswith("SERVER_ERROR the backup failed")
    wait_for(lambda: client.ask("backup") == "OK")
    assert server.restart().connect().values(items) == good


def cached_bytes(file):
    return int(run(need("fincore"), "-nbo", "RES", file, check=True).stdout)


@pytest.mark.parametrize("root", ROOTS)
def test_a_bad_sector_under_one_root_leaves_reads_direct(serve, mount, root):
    items, first, mark = numbered(4000, 1000), serve(*SMALL, engine="hybrid"), os.urandom(16)
    first.connect().fill(items.items())
    first.stop()
    overwrite(database(first), root, mark)
    volume = mount("btrfs", 64 * MIB)
    volume.copy_with_bad_sector(database(first).parent, mark)
    server = serve(*SMALL, "-O", f"path={volume.path}/db", engine="hybrid")
    assert server.connect().values(items) == items
    assert cached_bytes(volume.path / "db/items") < MIB


@pytest.mark.parametrize("are_reads_direct", [True, False])
def test_a_failed_disk_is_not_taken_for_bad_sectors(serve, mount, are_reads_direct):
    volume, items = mount("ext4", 64 * MIB), numbered(3000, 1000)
    server = serve(*SMALL, "-O", f"path={volume.path}/db", engine="hybrid")
    server.connect().fill(items.items())
    server.stop()
    with volume.unmounted():
        if not are_reads_direct:
            run(need("tune2fs"), "-o", "journal_data", volume.image, check=True)
    client = server.start().connect()
    for step in ["--freeze", "--unfreeze"]:  # which leaves no page dirty
        run(need("fsfreeze"), step, volume.path, check=True)
    with open(volume.path / "db/items", "rb") as file:
        os.posix_fadvise(file.fileno(), SLOTS, 0, os.POSIX_FADV_DONTNEED)
    volume.fail()
    assert client.ask("mg key1500 v").startswith("SERVER_ERROR")
    assert client.stats()["miss_from_extstore"] == 0
    server.kill()


@pytest.mark.parametrize("kind", ["ext4", "xfs", "btrfs"])
def test_reads_leave_the_page_cache_alone(serve, mount, kind):
    volume, items = mount(kind, 64 * MIB), numbered(10000, 1000)
    server = serve("-M", "-O", f"path={volume.path}/db", engine="hybrid")
    server.connect().fill(items.items())
    server.stop()
    with volume.unmounted():
        pass
    assert server.start().connect().values(items) == items
    assert cached_bytes(volume.path / "db/items") < MIB
