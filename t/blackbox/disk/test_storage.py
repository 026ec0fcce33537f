"""What a disk engine keeps, and the size of its file."""
import contextlib
import os
import random

import pytest

from disk_helpers import await_checkpoint, database, numbered
from harness import SANITIZER, need, run, wait_for


@pytest.mark.parametrize("end", ["stop", "kill"])
def test_values_flags_expiry_cas_marks_and_flushes_survive_a_restart(serve, kit_engine, end):
    server = serve(engine=kit_engine)
    client = server.connect()
    client.fill([("flushed", "x")])
    client.ask("flush_all")
    client.fill([("held", "x"), ("stale", "x"), ("large", os.urandom(900000))])
    client.set("a", "x", flags=4294967295, exptime=2000000000)
    for command in ["delete held 1000", "md stale I", "ms chosen 1 E42\r\nx", "flush_all 1000"]:
        client.ask(command)
    keys = ["flushed", "held", "stale", "large", "a", "chosen"]
    before = client.items(keys)
    getattr(server, end)()
    client = server.start().connect()
    assert client.items(keys) == before and list(before) == keys[2:]
    assert "ITEM a [1 b; 2000000000 s]" in client.lines("stats cachedump 1 0")
    assert (
        client.ask("mg stale") == "HD X W" and client.set("held", "y", verb="add") == "NOT_STORED"
    )
    assert int(client.ask("ms new 1 c", "x")[4:]) > max(item[2] for item in before.values())
    assert client.ask("flush_all 1") == "OK"
    getattr(server, end)()
    client = server.start().connect()
    wait_for(lambda: not client.items(keys))


def test_tchmgr_opens_the_file(serve):
    server = serve(engine="tokyocabinet")
    items = numbered(20000, 10)
    server.connect().fill(items.items())
    client = server.restart().connect()
    client.fill((key, f"<{key}>" * 9) for key in list(items)[::3])
    for key in list(items)[1::30]:
        assert client.ask(f"delete {key}") == "DELETED" and items.pop(key)
    server.stop()
    for key in list(items)[::300]:
        found = run(need("tchmgr"), "get", database(server), key, text=False).stdout
        assert items[key] in found or f"<{key}>".encode() * 9 in found
    assert {file.suffix for file in server.folder.glob("plugcached.*")} == {".tch", ".reserve"}
    assert set(run(need("tchmgr"), "list", database(server)).stdout.split()) == items.keys()


def test_the_buckets_grow_with_the_keys(serve):
    server = serve(engine="tokyocabinet")
    client = server.connect()
    items = numbered(100000, 10)
    client.fill(items.items())

    def bucket_count():
        with open(database(server), "rb") as file:
            field = file.read(48)[40:]
        return min(int.from_bytes(field, "big"), int.from_bytes(field, "little"))

    wait_for(lambda: bucket_count() >= 50000)
    assert client.values(items) == items


def test_the_map_grows_by_itself(serve):
    server = serve("-O", "map_size=1m", engine="lmdb")
    items = numbered(2000, 10000)
    server.connect().fill(items.items())
    assert server.restart().connect().values(items) == items
    assert database(server).stat().st_size > 20 << 20


@pytest.mark.parametrize("engine, factor", [("tokyocabinet", 2), ("lmdb", 3)])
def test_overwrites_keep_the_file_near_the_size_of_the_data(serve, engine, factor):
    server = serve("-m", 8, engine=engine)
    client, rng = server.connect(), random.Random(1)
    for _ in range(12):
        client.fill((f"key{number}", bytes(rng.randrange(100, 700))) for number in range(20000))
    await_checkpoint(client)
    wait_for(lambda: database(server).stat().st_size < factor * 20000 * 408)


def test_workers_that_write_in_turn_do_not_each_keep_memory_for_it(serve, disk_engine):
    server = serve("-m", 32, "-t", 12, engine=disk_engine)
    for _ in range(12):
        server.connect().fill((f"key{number}", bytes(900)) for number in range(10000))
    assert SANITIZER or server.status_field("RssAnon") < 48 << 10


def test_dead_records_are_swept_and_their_space_is_reused(serve, journal_engine):
    server = serve(engine=journal_engine)
    client = server.connect()
    client.fill(numbered(10000, 500, "brief").items(), exptime=2)
    wait_for(lambda: client.stats()["reclaimed"] == 10000)
    assert client.stats()["curr_items"] == client.stats()["bytes"] == 0
    for prefix in "abc":
        client.fill(numbered(10000, 500, prefix).items())
        await_checkpoint(client)
        client.ask("flush_all")
        wait_for(
            lambda: database(server).stat().st_size < 1 << 20
            or client.stats()["reclaimed"] > 10000 * ("abc".index(prefix) + 2) - 10
        )
    assert database(server).stat().st_size < 12 << 20


def test_max_size_evicts_the_idlest(serve, kit_engine):
    server = serve("-O", "max_size=4m", engine=kit_engine)
    client, rng = server.connect(), random.Random(1)
    for batch in range(40):
        items = numbered(500, rng.randrange(50, 1500), f"{batch}:")
        assert client.fill(items.items()) == {"STORED"}
        assert database(server).stat().st_size <= 4 << 20
    assert len(client.values(items)) > 400 and client.stats()["evictions"] > 10000
    assert not client.values(f"0:{number}" for number in range(500))


def test_max_size_with_m_refuses(serve, disk_engine):
    client = serve("-M", "-O", "max_size=2m", engine=disk_engine).connect()
    items = numbered(3000, 1000)
    assert client.fill(items.items()) == {"STORED", "SERVER_ERROR out of memory storing object"}
    assert len(client.values(list(items)[:500])) == 500
    assert client.ask("delete key1") == "DELETED" and client.set("new", "x" * 900) == "STORED"


def test_a_file_that_m_keeps_full_takes_an_expiry_for_each_item(serve, kit_engine):
    server, items = serve("-M", "-O", "max_size=1m", engine=kit_engine), numbered(4000, 300)
    client = server.connect()
    assert "SERVER_ERROR out of memory storing object" in client.fill(items.items())
    kept = client.values(items)
    assert {client.ask(f"touch {key} 1000") for key in kept} == {"TOUCHED"}
    assert client.set("key1", bytes(1000)) != "STORED"
    assert server.restart().connect().values(items) == kept
    assert database(server).stat().st_size <= 1 << 20


def test_a_store_that_lacks_memory_evicts_nothing(serve, faults, kit_engine):
    server = serve("-t", 1, "-O", "max_size=4m", engine=kit_engine, started=False)
    items, reached = numbered(20, 10), faults.folder / "reached"
    for turn in range(1, 100):
        server.popen["env"] = faults.environment(fail_at=turn)
        client = server.start().connect()
        assert client.fill(items.items()) == {"STORED"}
        with faults.switch("armed"), contextlib.suppress(OSError):
            client.set("another", "x")
        assert server.connect().values(items) == items
        server.stop()
        if not reached.exists():
            break
        reached.unlink()
    assert turn > 1


def test_lmdb_serves_no_record_from_where_it_was_before_a_checkpoint(serve):
    """The first reads after each checkpoint have it note where all the other records are."""
    server = serve(engine="lmdb")
    client, items = server.connect(), {}
    for size in [10, 300, 1500, 40]:
        changed = numbered(4000 + size, size)
        client.fill(changed.items())
        items |= changed
        assert client.ask(f"delete key{size}") == "DELETED" and items.pop(f"key{size}")
        await_checkpoint(client)
        for start in range(0, 6000, 500):
            keys = [f"key{number}" for number in range(start, start + 500)]
            assert client.values(keys) == {key: items[key] for key in keys if key in items}
            client.ask("backup")  # which gives the checkpointer a turn
