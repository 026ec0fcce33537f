"""The disk engines' files: restarts, size, bad disks, bad files, backups and imports."""
import concurrent.futures
import ctypes
import os
import random
import resource
import select
import shutil
import subprocess

import pytest

from disk_helpers import FAILED, FILES, await_checkpoint, database, numbered, refused
from harness import (AS_ROOT, SANITIZER, SERVER, SOURCE, Response, free_port, need, packet, run,
                     wait_for)


@pytest.mark.parametrize("end", ["stop", "kill"])
def test_values_flags_expiry_cas_marks_and_flushes_survive_a_restart(serve, disk_engine, end):
    server = serve(engine=disk_engine)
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
    assert [file.name for file in server.folder.glob("plugcached.*")] == ["plugcached.tch"]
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


def test_dead_records_are_swept_and_their_space_is_reused(serve, disk_engine):
    server = serve(engine=disk_engine)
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


def test_max_size_evicts_the_idlest(serve, disk_engine):
    server = serve("-O", "max_size=4m", engine=disk_engine)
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


@pytest.mark.parametrize(
    "fault, part", [("full", ""), ("broken", ""), ("broken", ".wal"), ("full", ".journal")]
)
def test_a_bad_disk_fails_writes_keeps_reads_and_clears(serve, faults, disk_engine, fault, part):
    server = serve("-m", 2, engine=disk_engine, env=faults.environment())
    client = server.connect()
    stored = numbered(300, 1000)
    client.fill(stored.items())
    with faults.switch(fault, "" if disk_engine == "lmdb" and part == ".wal" else part):
        for key, value in numbered(5000, 1000).items():
            if (reply := client.set(key, value)) != "STORED":
                break
            stored[key] = value
        assert reply == FAILED and client.values(stored) == stored
        assert client.stats()["disk_write_errors"] > 0 and "cannot write" in server.log()
    wait_for(lambda: client.set("later", "x") == "STORED")
    await_checkpoint(client)
    server.kill()
    assert server.start().connect().values(stored) == stored


def test_a_compaction_that_fails_costs_no_item(serve, faults):
    server = serve(engine="tokyocabinet", env=faults.environment())
    client, items = server.connect(), numbered(100, 100)
    with faults.switch("full", ".tch.new"):
        client.fill(numbered(3000, 500, "waste").items())
        await_checkpoint(client)
        client.ask("flush_all")
        client.fill(items.items())
        wait_for(lambda: "cannot compact" in server.log())
        assert client.set("later", "x") == "STORED"
    assert not list(server.folder.glob("*.new"))
    assert server.restart().connect().values([*items, "waste0"]) == items


def test_a_limit_on_file_size_loses_nothing_even_across_a_kill(serve, disk_engine):
    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (2 << 20, resource.RLIM_INFINITY))

    server = serve("-m", 2, engine=disk_engine, preexec_fn=limit)
    client, stored = server.connect(), {}
    for key, value in numbered(6000, 1000).items():
        if (reply := client.set(key, value)) == "STORED":
            stored[key] = value
    assert reply == FAILED and len(stored) > 1000
    server.kill()
    client = server.start().connect()
    assert client.values(stored) == stored
    resource.prlimit(server.process.pid, resource.RLIMIT_FSIZE, (resource.RLIM_INFINITY,) * 2)
    wait_for(lambda: client.set("later", "x" * 5000) == "STORED")
    assert server.restart().connect().values(stored) == stored


def test_a_failed_sync_fails_just_the_writes_that_waited_for_it(serve, faults, disk_engine):
    server = serve("-O", "durability=power", engine=disk_engine, env=faults.environment())
    text, binary = server.connect(), server.connect()
    large = os.urandom(300000)
    text.set("large", large)
    with faults.switch("bad-sync"):
        text.send("mn\r\nset a 0 0 1\r\nx\r\nmg large v\r\nms b 1 q\r\nx\r\nmn\r\n")
        assert [text.line() for _ in range(3)] == ["MN", FAILED, "VA 300000"]
        assert text.read(300002)[:-2] == large and [text.line(), text.line()] == [FAILED, "MN"]
        binary.send(packet(0x11, b"c", bytes(8), b"x", opaque=5))
        assert ((reply := Response(binary)).status, reply.opaque) == (0x84, 5)
    wait_for(lambda: text.set("later", "x") == "STORED")


def test_replies_wait_for_the_disk_and_share_its_syncs(serve, faults, disk_engine):
    server = serve("-t", 1, "-O", "durability=power", engine=disk_engine, env=faults.environment())
    watcher, writers = server.connect(), [server.connect() for _ in range(40)]
    with faults.switch("slow-sync"):
        for number, writer in enumerate(writers):
            writer.send(f"set a{number} 0 0 1\r\nx\r\nset b{number} 0 0 1\r\nx\r\nmn\r\n")
        wait_for(lambda: watcher.stats()["cmd_set"] == 80)
        assert not select.select([writer.socket for writer in writers], [], [], 0)[0]
        assert server.connect().ask("version").startswith("VERSION")
    assert {writer.read(20) for writer in writers} == {b"STORED\r\nSTORED\r\nMN\r\n"}
    assert watcher.stats()["journal_syncs"] <= 2


def test_a_miss_that_rests_on_an_unsynced_delete_waits_too(serve, faults, disk_engine):
    server = serve("-O", "durability=power", engine=disk_engine, env=faults.environment())
    watcher, client = server.connect(), server.connect()
    client.set("a", "x")
    with faults.switch("slow-sync"):
        client.send("delete a noreply\r\ndelete a\r\n")
        wait_for(lambda: watcher.stats()["delete_misses"])
        assert not select.select([client.socket], [], [], 0.1)[0]
    assert client.line() == "NOT_FOUND"


def test_a_delete_whose_sync_failed_is_written_again_when_repeated(serve, faults, disk_engine):
    server = serve("-O", "durability=power", engine=disk_engine, env=faults.environment())
    client = server.connect()
    client.set("a", "x")
    await_checkpoint(client)
    with faults.switch("bad-sync"):
        assert [client.ask("delete a") for _ in range(2)] == [FAILED] * 2
        assert client.ask("delete never-stored") == "NOT_FOUND"
    wait_for(lambda: client.ask("delete a") == "NOT_FOUND")


def test_a_key_stored_again_after_a_flush_is_listed_throughout(serve):
    server = serve(engine="tokyocabinet")
    client = server.connect()
    client.fill(numbered(3000, 500).items())
    await_checkpoint(client)
    client.ask("flush_all")
    rounds = []

    def compacted():
        rounds.append(f"key{len(rounds)}")
        client.set(rounds[-1], "x")
        assert set(rounds) == {line[3:] for line in client.lines("lru_crawler mgdump all", "EN")}
        return client.stats()["file_bytes"] < 500000

    wait_for(compacted)
    assert compacted()


def test_one_thread_answers_while_its_clients_wait_for_the_disk(serve, faults, disk_engine):
    server = serve("-t", 1, engine=disk_engine, env=faults.environment())
    watcher, writers = server.connect(), [server.connect() for _ in range(30)]
    with faults.switch("stall"):
        for number, writer in enumerate(writers):
            writer.send(f"set a{number} 0 0 1\r\nx\r\nget a{number}\r\n")
        wait_for(lambda: list(watcher.stats("conns").values()).count("conn_parse_cmd") == 31)
        assert server.connect().ask("version").startswith("VERSION")
        assert watcher.stats()["cmd_set"] == 0
    assert [(writer.line(), writer.line()) for writer in writers] == [
        ("STORED", f"VALUE a{number} 0 1") for number in range(30)
    ]


def test_a_step_of_the_system_clock_does_not_disturb_expiry(serve, faults, engine):
    client = serve(engine=engine, env=faults.environment()).connect()
    now = client.stats()["time"]
    client.set("relative", "x", exptime=1000)
    with faults.switch("clock", 86400):
        client.set("absolute", "x", exptime=now + 86400 + 1000)
        for key in ["relative", "absolute"]:
            assert 900 < int(client.ask(f"mg {key} t")[4:]) <= 1001


def test_a_second_server_is_kept_off_the_file(serve, disk_engine):
    assert "locked by another process" in refused(serve(engine=disk_engine))


def test_a_bad_file_is_refused_and_left_as_it_was(serve, disk_engine):
    server = serve(engine=disk_engine)
    server.connect().fill(numbered(500, 500).items())
    server.stop()
    file = database(server)
    good = file.read_bytes()
    seal = b"plugcached\x01\x00"
    for content, message in [
        (b"just some text\n" * 1000, "it is not a"),
        (good[: len(good) // 2], "truncated"),
        (good[:100], "truncated"),
        (good.replace(seal, b"plugcached\x02\x00"), "newer format"),
        (good.replace(seal + b"\0", seal + b"\1"), "header is damaged"),
        (good.replace(seal, bytes(12)), "did not write" if "tch" in file.name else "another"),
    ]:
        file.write_bytes(content)
        assert message in refused(server)
    file.write_bytes(good)
    assert (
        "names the database itself"
        in run(
            SERVER,
            *AS_ROOT,
            "-p",
            free_port(),
            "-E",
            disk_engine,
            "-O",
            f"path={file},backup={file}",
        ).stderr
    )
    file.chmod(0o444)
    assert "read-only" in refused(server)
    assert "at least 1m" in refused(server, "-O", "max_size=1k")
    assert "too long" in refused(server, "-O", "backup=" + "x/" * 2045)
    assert "it is a directory" in refused(server, "-O", "path=.")
    assert "No such file" in refused(server, "-O", "path=none/x")
    (server.folder / "link").symlink_to("unmounted")
    for option in ["path", "backup"]:
        assert "link to a file that does not exist" in refused(server, "-O", f"{option}=link")


def test_a_damaged_record_is_reported_and_never_served(serve, disk_engine):
    server = serve(engine=disk_engine)
    items = numbered(100, 200)
    server.connect().fill(items.items())
    server.stop()
    value = items.pop("key7")
    database(server).write_bytes(database(server).read_bytes().replace(value, value[::-1]))
    client = server.start().connect()
    assert client.values([*items, "key7"]) == items
    assert client.stats()["damaged_records"] > 0
    assert 'damaged record is not served, at the key "key7"' in server.log()
    assert (
        client.set("key7", "new") == "STORED" and server.restart().connect().get("key7") == b"new"
    )


def test_a_broken_chain_of_records_is_mended_by_the_next_write(serve):
    server = serve(engine="tokyocabinet")
    items = numbered(100, 50)
    server.connect().fill(items.items())
    server.stop()
    data = bytearray(database(server).read_bytes())
    data[data.rindex(b"\xc8", 0, data.index(b"key77") - 20)] = 0
    database(server).write_bytes(data)
    client = server.start().connect()
    assert client.get("key77") is None and client.stats()["damaged_records"] > 0
    assert client.set("key77", items["key77"]) == "STORED"
    assert server.restart().connect().values(items) == items


@pytest.mark.parametrize("offset", [1, 18, 19], ids=["hash", "padding", "padding-too"])
def test_damage_that_only_the_library_would_see_costs_no_write(serve, offset):
    server = serve(engine="tokyocabinet")
    items = numbered(100, 50)
    server.connect().fill(items.items())
    server.stop()
    data = bytearray(database(server).read_bytes())
    data[data.index(b"key77") - 22 + offset] ^= 0x10
    database(server).write_bytes(data)
    items["key77"] = os.urandom(50)
    assert server.start().connect().set("key77", items["key77"]) == "STORED"
    assert server.restart().connect().values(items) == items


def test_a_killed_outside_reader_does_not_make_the_file_grow(serve):
    server = serve(engine="lmdb")
    client = server.connect()

    def rewrite():
        client.fill(numbered(5000, 100).items())
        await_checkpoint(client)
        return database(server).stat().st_size

    size = rewrite()
    command = [need("mdb_dump"), "-n", database(server)]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as dump:
        assert len(dump.stdout.read(1000)) == 1000
        dump.kill()
    assert rewrite() < 3 * size


def test_an_outside_reader_sees_one_instant_while_clients_write(serve):
    server = serve(engine="lmdb")
    client, later = server.connect(), numbered(5000, 100)
    client.fill((key, "old" * 30) for key in later)
    await_checkpoint(client)
    command = [need("mdb_dump"), "-n", "-p", database(server)]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as dump:
        start = dump.stdout.read(1000)
        assert client.fill(later.items()) == {"STORED"}
        wait_for(lambda: "checkpoints wait while another program" in server.log())
        assert (start + dump.stdout.read()).count(b"old" * 30) == len(later)
    assert server.restart().connect().values(later) == later


def test_writers_that_a_backup_holds_back_leave_the_thread_to_readers(serve, faults, disk_engine):
    server = serve("-t", 1, "-m", 2, engine=disk_engine, env=faults.environment())
    reader, backer = server.connect(), server.connect()
    reader.set("hot", "x")
    with concurrent.futures.ThreadPoolExecutor(8) as pool:
        with faults.switch("stall", ".backup"):
            backer.send("backup\r\n")
            wait_for(lambda: list(server.folder.glob("*.backup.new")))
            writing = [pool.submit(server.connect().fill, numbered(400, 1000, number).items())
                       for number in range(8)]
            wait_for(lambda: reader.stats()["backpressure_waits"] >= 8)
            assert reader.get("hot") == b"x"
        assert all(each.result() == {"STORED"} for each in writing)
    assert backer.line() == "OK"


def test_damage_in_a_journal_costs_only_that_write(serve, faults):
    server = serve(engine="tokyocabinet", env=faults.environment())
    items = numbered(50, 100)
    with faults.switch("full", ".wal"):
        server.connect().fill(items.items())
        journals = {file: file.read_bytes() for file in server.folder.glob("*.journal?")}
        server.kill()
    lost = items.pop("key20")
    for file, data in journals.items():
        file.write_bytes(data.replace(lost, bytes(100)) + b"torn")
    assert server.start().connect().values([*items, "key20"]) == items


@pytest.mark.parametrize("header", [bytes(80), b"plugcached\x07"], ids=["zeros", "torn"])
def test_a_torn_journal_header_costs_nothing(serve, faults, disk_engine, header):
    server = serve(engine=disk_engine, env=faults.environment())
    client = server.connect()
    with faults.switch("slow-sync", ".journal"):  # which a checkpoint waits for
        assert client.set("a", "x") == "STORED"
        server.kill()
    for file in server.folder.glob("*.journal?"):
        file.write_bytes(header + file.read_bytes()[len(header):])
    assert server.start().connect().get("a") == b"x"


def test_a_journal_of_a_newer_format_stops_the_start(serve, faults):
    server = serve(engine="tokyocabinet", env=faults.environment())
    with faults.switch("slow-sync", ".journal"):
        server.connect().set("a", "x")
        server.kill()
    file = max(server.folder.glob("*.journal?"), key=lambda file: file.stat().st_size)
    data = file.read_bytes()
    newer = data[:10] + b"\2" + data[11:72]
    xxh3 = ctypes.CDLL("libxxhash.so.0").XXH3_64bits
    xxh3.restype = ctypes.c_uint64
    file.write_bytes(newer + xxh3(newer, ctypes.c_size_t(72)).to_bytes(8, "little") + data[80:])
    assert "newer format" in refused(server)
    file.write_bytes(data)
    assert server.start().connect().get("a") == b"x"


def test_the_journal_of_a_removed_database_is_set_aside(serve, disk_engine):
    server = serve(engine=disk_engine)
    client = server.connect()

    def journal():
        client.set("a", "x")
        return next(
            (
                (file, data)
                for file in server.folder.glob("*.journal?")
                if (data := file.read_bytes())
            ),
            None,
        )

    file, data = wait_for(journal)
    server.stop()
    database(server).unlink()
    file.write_bytes(data)
    assert server.start().connect().get("a") is None
    assert file.with_name(file.name + ".orphan").read_bytes() == data


def test_a_backup_under_load_is_of_one_instant(serve, disk_engine):
    server = serve("-m", 2, engine=disk_engine)
    client, keys = server.connect(), [f"key{number}" for number in range(3000)]
    client.fill((key, "0") for key in keys)

    def write(writer):
        for turn in range(1, 10**6):
            writer.fill((key, f"{turn:0100}") for key in keys)
            if writer.get("stop"):
                return

    with concurrent.futures.ThreadPoolExecutor() as pool:
        writing = pool.submit(write, server.connect())
        wait_for(lambda: client.get("key9") != b"0")
        reply = client.ask("backup")
        client.set("stop", "x")
        writing.result()
    assert reply == "OK" and client.ask("backup /tmp/elsewhere") == "ERROR"
    backup = server.folder / (FILES[disk_engine] + ".backup")
    assert backup.stat().st_mode & 0o777 == 0o600
    turns = [
        int(value)
        for value in serve("-O", f"path={backup}", engine=disk_engine)
        .connect()
        .values(keys)
        .values()
    ]
    assert len(turns) == 3000 and turns == sorted(turns, reverse=True) and turns[0] - turns[-1] <= 1


def test_a_restored_backup_ignores_the_journals_of_a_later_crash(serve, disk_engine):
    server = serve(engine=disk_engine)
    client = server.connect()
    client.set("before", "x")
    assert client.ask("backup") == "OK"
    client.ask("flush_all")
    client.set("after", "x")
    server.kill()
    shutil.copyfile(f"{database(server)}.backup", database(server))
    assert server.start().connect().values(["before", "after"]) == {"before": b"x"}


def test_a_backup_that_cannot_be_written_says_so(serve, disk_engine):
    server = serve("-O", "backup=none/copy", engine=disk_engine)
    assert server.connect().ask("backup").startswith("SERVER_ERROR the backup failed")
    assert "cannot write the backup none/copy" in server.log()
    assert "takes no backups" in serve().connect().ask("backup")


@pytest.mark.parametrize("tuning", [[], ["-td", "-tl"]], ids=["plain", "deflated"])
def test_a_plain_file_is_imported_and_left_unchanged(serve, tmp_path, tuning):
    plain = tmp_path / "old.tch"
    run(need("tchmgr"), "create", *tuning, plain)
    lines = "".join(f"key{number}\tvalue {number}\n" for number in range(3000))
    run("tchmgr", "importtsv", plain, input=lines + "large\t" + "x" * 3000 + "\n")
    original = plain.read_bytes()
    server = serve("-O", f"import={plain}", engine="tokyocabinet", started=False)
    assert "import=FILE" in refused(server, "-O", f"path={plain}")
    assert "raise -I" in refused(server, "-I", "2k", "-O", f"import={plain}")
    (server.folder / "log.txt").write_text("just some text\n" * 100)
    assert "not a Tokyo Cabinet" in refused(server, "-O", "import=log.txt")
    client = server.start().connect()
    assert client.get("key2999") == b"value 2999" and client.stats()["curr_items"] == 3001
    client.ask("delete key1")
    assert server.restart().connect().get("key1") is None and plain.read_bytes() == original


def test_a_file_that_cannot_be_imported_whole_is_refused(serve, tmp_path):
    server = serve(engine="tokyocabinet", started=False)
    for key, message in [("", "an empty key"), ("k" * 251, "raise -o key_max")]:
        plain = tmp_path / f"{len(key)}.tch"
        run(need("tchmgr"), "create", plain)
        run("tchmgr", "put", plain, key, "value")
        assert message in refused(server, "-O", f"import={plain}")
    (tmp_path / f"{plain.name}.wal").write_bytes(b"x")
    assert "unfinished transaction" in refused(server, "-O", f"import={plain}")
    ours = shutil.copy(SOURCE / "t/released/1.0.0/format-1/plugcached.tch", tmp_path)
    assert "a plugcached database already" in refused(server, "-O", f"import={ours}")
