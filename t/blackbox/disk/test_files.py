"""Files that are locked, damaged, foreign or being read by another program."""
import ctypes
import os
import subprocess

import pytest

from disk_helpers import await_checkpoint, database, numbered, refused
from harness import AS_ROOT, SERVER, free_port, need, run, wait_for


def test_a_second_server_is_kept_off_the_file(serve, disk_engine):
    assert "locked by another process" in refused(serve(engine=disk_engine))


def test_a_bad_file_is_refused_and_left_as_it_was(serve, journal_engine):
    server = serve(engine=journal_engine)
    server.connect().fill(numbered(500, 500).items())
    server.stop()
    file = database(server)
    good = file.read_bytes()
    magic = b"plugcached\x01\x00"
    for content, message in [
        (b"just some text\n" * 1000, "it is not a"),
        (good[: len(good) // 2], "truncated"),
        (good[:100], "truncated"),
        (good.replace(magic, b"plugcached\x02\x00"), "newer format"),
        (good.replace(magic + b"\0", magic + b"\1"), "header is damaged"),
        (good.replace(magic, bytes(12)), "did not write" if "tch" in file.name else "another"),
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
            journal_engine,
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
    where = "byte" if disk_engine == "hybrid" else 'the key "key7"'
    assert f"damaged record is not served, at {where}" in server.log()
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
def test_a_torn_journal_header_costs_nothing(serve, faults, journal_engine, header):
    server = serve(engine=journal_engine, env=faults.environment())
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


def test_the_journal_of_a_removed_database_is_set_aside(serve, journal_engine):
    server = serve(engine=journal_engine)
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
