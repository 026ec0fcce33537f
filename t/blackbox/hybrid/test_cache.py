"""durability=cache, and memcached's extstore flags, which select it."""
import ctypes
import errno
import os
import platform
import random
import struct

import pytest

from disk_helpers import backup_of, database, numbered
from harness import lacks, wait_for
from replicas import ALLOW, await_link, await_same
from volumes import MIB

CACHE = ["-m", 4, "-O", "durability=cache,max_size=15m"]


def test_a_kill_may_lose_a_write_but_never_undoes_one(serve):
    server, rng, model, kept = serve(*CACHE, engine="hybrid"), random.Random(1), {}, 0
    keys = [f"key{number}" for number in range(5000)]
    for _ in range(8):
        client = server.connect()
        for _ in range(rng.randrange(1, 20)):
            batch = {key: os.urandom(rng.choice([20, 500, 900, 3000]))
                     for key in rng.sample(keys, 500)}
            assert client.fill(batch.items()) == {"STORED"}
            model |= batch
            for key in rng.sample(keys, 50):
                assert (client.ask(f"delete {key}") == "DELETED") == bool(model.pop(key, None))
        assert client.values(keys) == model
        server.kill()
        left = server.start().connect().values(keys)
        assert left.items() <= model.items()
        kept, model = kept + len(left), left
    assert kept > 10000


def test_a_clean_stop_and_a_backup_keep_everything(serve):
    server, items = serve(*CACHE, engine="hybrid"), numbered(1000, 100)
    client = server.connect()
    client.fill(items.items())
    assert client.stats()["extstore_objects_written"] == 0 and client.ask("backup") == "OK"
    restored = serve("-O", f"path={backup_of(server)}", engine="hybrid")
    assert restored.connect().values(items) == items
    client.fill((items := numbered(2000, 100)).items())
    assert server.restart().connect().values(items) == items


def test_it_writes_less_to_the_device(serve):
    written = {}
    for level in "crash", "cache":
        client = serve("-O", f"durability={level}", engine="hybrid").connect()
        client.fill(list(numbered(1000, 500).items()) * 40)
        written[level] = client.stats()["disk_bytes_written"]
    assert written["crash"] > 20000000 > 10 * written["cache"]


@pytest.mark.parametrize("end", ["stop", "power cut"])
def test_only_a_power_cut_empties_it(serve, mount, end):
    volume, items = mount("ext4", 64 * MIB), numbered(3000, 2000)
    server = serve(*CACHE, "-O", f"path={volume.path}/db", engine="hybrid")
    server.connect().fill(items.items())
    assert server.restart().connect().ask("delete key0") == "DELETED" and items.pop("key0")
    if end == "stop":
        server.stop()
    else:
        volume.cut_power(flush_log=False)
        server.kill()
    with volume.unmounted():
        pass
    assert server.start().connect().values([*items, "key0"]) == (items if end == "stop" else {})
    assert ("starting empty" in server.log()) == (end != "stop")


def test_an_extstore_command_line_runs_unchanged_and_is_warm_after_a_restart(serve, memcached):
    flags = ["-m", 64, "-o", "ext_page_size=64,ext_path=ext:1g,ext_item_size=512,ext_threads=4"]
    theirs, server = memcached(*flags).stats(), serve(*flags)
    items = numbered(1000, 100000)
    client = server.connect()
    assert client.fill(items.items()) == {"STORED"} and client.values(items) == items
    stats, settings = client.stats(), client.stats("settings")
    assert (settings["engine"], settings["engine_durability"]) == ("hybrid", "cache")
    assert {name for name in theirs if "extstore" in name} - stats.keys() == {
        "get_aborted_extstore", "extstore_compact_lost", "extstore_compact_skipped"}
    assert stats["extstore_limit_maxbytes"] == theirs["extstore_limit_maxbytes"] == 1 << 30
    assert stats["extstore_objects_written"] == stats["extstore_objects_used"] == 1000
    assert 0 < stats["get_extstore"] == stats["recache_from_extstore"] <= 1000
    assert stats["extstore_bytes_read"] > 100000 * stats["get_extstore"]
    assert server.restart().connect().values(items) == items


def test_a_file_that_memcached_left_is_not_touched(serve):
    server = serve("-o", "ext_path=ext:64m", started=False)
    (server.folder / "ext").write_bytes(theirs := os.urandom(100000))
    server.start().connect().set("a", "x")
    assert "ext is not plugcached's" in server.log() and "ext.plugcached is used" in server.log()
    assert (server.folder / "ext").read_bytes() == theirs
    (server.folder / "ext").unlink()
    assert server.restart().connect().get("a") == b"x"


def forbid_io_uring():
    """As a container's seccomp filter does. The call has one number on every architecture."""
    load_number, if_equal, answer, setup = 0x20, 0x15, 0x06, 425
    rules = [(load_number, 0, 0, 0), (if_equal, 0, 1, setup),
             (answer, 0, 0, 0x50000 | errno.EPERM), (answer, 0, 0, 0x7fff0000)]
    code = ctypes.create_string_buffer(b"".join(struct.pack("HBBI", *rule) for rule in rules))
    program, zero = struct.pack("HP", len(rules), ctypes.addressof(code)), ctypes.c_long(0)
    no_new_privileges, set_seccomp, prctl = 38, 22, ctypes.CDLL(None).prctl
    assert prctl(no_new_privileges, ctypes.c_long(1), zero, zero, zero) == 0
    assert prctl(set_seccomp, ctypes.c_long(2), program, zero, zero) == 0, platform.machine()


@pytest.mark.parametrize("method", ["io_uring", "threads"])
def test_cold_items_are_read_ahead_in_either_way(serve, method):
    server = serve("-m", 2, "-t", 1, engine="hybrid",
                   preexec_fn=forbid_io_uring if method == "threads" else None)
    if method == "io_uring" and server.stats()["read_method"] != method:
        lacks("io_uring")
    items = numbered(10000, 2000)
    server.connect().fill(items.items())
    client, keys = server.restart().connect(), random.Random(1).sample(list(items), len(items))
    for start in range(0, len(keys), 20):
        assert client.values(keys[start:start + 20]) == {
            key: items[key] for key in keys[start:start + 20]}
    stats = client.stats()
    assert stats["read_method"] == method and stats["read_ahead_waits"] > 400
    assert stats["get_extstore"] == 10000 and stats["extstore_objects_read"] < 10100
    assert len(client.lines("lru_crawler mgdump all", "EN")) == 10000
    wait_for(lambda: client.stats()["extstore_io_queue"] == 0)
    assert "items" not in open(f"/proc/{server.process.pid}/maps").read()


def test_neighbours_in_the_log_share_a_read_and_not_their_damage(serve):
    server = serve("-m", 4, "-t", 1, engine="hybrid", preexec_fn=forbid_io_uring)
    items = numbered(20000, 300)
    server.connect().fill(items.items())
    server.stop()
    content = database(server).read_bytes()
    database(server).write_bytes(content.replace(items["key5000"][100:116], bytes(16)))
    client, keys = server.start().connect(), list(items)[:10000:2]
    before = server.status_field("syscr", "io")
    for start in range(0, len(keys), 50):
        assert client.values(keys[start:start + 50]) == {
            key: items[key] for key in keys[start:start + 50] if key != "key5000"}
    assert server.status_field("syscr", "io") - before < len(keys) / 5
    assert client.stats()["miss_from_extstore"] == 1


@pytest.mark.parametrize("size", [100, 20000])
def test_a_long_queue_is_read_ahead_and_only_once(serve, size):
    server = serve("-m", 4, "-t", 1, "--queues", "q", engine="hybrid")
    messages = list(numbered(2500, size).values())
    server.connect().fill([*(("q", each) for each in messages), *numbered(5000, 2000).items()])
    consumers = [server.restart().connect(), server.connect()]
    before = server.stats()["extstore_objects_read"]
    assert [consumers[number % 2].get("q") for number in range(1400)] == messages[:1400]
    stats = server.stats()
    assert stats["read_ahead_waits"] > 0 and stats["extstore_objects_read"] - before < 1400 * 1.5


def test_a_replica_keeps_what_a_crash_took_from_its_primary(serve):
    primary, items = serve(ALLOW, *CACHE, engine="hybrid"), numbered(100, 100)
    replica = serve("--replica-of", primary.where)
    primary.connect().fill(items.items())
    await_same(primary, replica)
    primary.kill()
    assert not primary.start().connect().values(items)
    await_link(replica, "held")
    assert replica.connect().values(items) == items
