"""plugcachectl's dump, restore and copy."""
import ctypes
import gzip
import os
import re
import resource
import struct
import threading
import time

import pytest

from ctl_helpers import ctl, fetch, on_terminal, put, scripted_server
from disk_helpers import database, numbered
from harness import SANITIZER, need, run

DAY = 86400
ODD_ITEMS = {
    b"empty": (b"", 0, 0),
    b"flags": (b"\r\nEND\r\n", 2**32 - 1, 0),
    b"soon": (b"v", 1, 600),
    b"later": (b"v", 0, 90 * DAY),
    b"bin \0\r\n\xff%20": (bytes(range(256)), 3, 0),
    b"large": (b"x" * 900000, 0, 0),
}
PLAIN_ITEMS = {f"key{i}": b"%d" % i * 9 for i in range(3000)} | {"k" * 250: b"long"}


def fill(server):
    client = server.connect()
    client.fill(PLAIN_ITEMS.items())
    for key, (value, flags, seconds) in ODD_ITEMS.items():
        put(client, key, value, flags, seconds + int(time.time()) * (seconds > 30 * DAY))
    return server


def assert_filled(server):
    client = server.connect()
    assert client.values(PLAIN_ITEMS) == PLAIN_ITEMS
    for key, (value, flags, seconds) in ODD_ITEMS.items():
        found = fetch(client, key)
        assert found[:2] == (value, flags)
        assert seconds - 60 < found[2] <= seconds + 3 if seconds else found[2] == -1


def test_copy_goes_from_memcached_through_each_engine_and_back(memcached, server, tmp_path):
    path = tmp_path / "s"
    back = memcached("-s", path, address=path)
    result = ctl("copy", fill(memcached()).where, server.where)
    assert result.stderr == "3007 copied, 0 kept, 0 gone, 0 failed\n"
    ctl("copy", server.where, path)
    assert_filled(back)


def test_a_dump_restores_from_a_private_file_or_a_pipe(serve, memcached, tmp_path):
    source, first, second = fill(serve()), serve(), memcached()
    ctl("dump", source.where, tmp_path / "dump")
    assert (tmp_path / "dump").stat().st_mode & 0o77 == 0
    ctl("restore", tmp_path / "dump", first.where)
    dump = ctl("dump", first.where, "-", text=False).stdout
    ctl("restore", "-", second.where, input=dump, text=False)
    assert_filled(second)


@pytest.fixture
def small_dump(serve):
    server = serve()
    put(server.connect(), b"k", b"hi", 5)
    return ctl("dump", server.where, "-", text=False).stdout


def documented_dump(expiry):
    """A dump of the same item, made as the manual says."""
    xxh3 = ctypes.CDLL("libxxhash.so.0").XXH3_64bits_withSeed
    xxh3.argtypes = [ctypes.c_char_p, ctypes.c_size_t, ctypes.c_uint64]
    xxh3.restype = ctypes.c_uint64
    dump, check = b"PLUGDUMP\0\0\0\1", 0
    item = struct.pack(">cHIIQ3s", b"I", 1, 2, 5, expiry, b"khi")
    for record in [item, struct.pack(">cQ", b"E", 1)]:
        check = xxh3(record, len(record), check)
        dump += record + struct.pack(">Q", check)
    return dump


def test_the_format_is_the_documented_one(small_dump):
    assert small_dump == documented_dump(expiry=0)


def test_every_cut_and_every_changed_byte_is_noticed(serve, small_dump):
    target = serve()

    def restore_error(dump):
        return ctl("restore", "-", target.where, input=dump, text=False, status=1).stderr

    for at, byte in enumerate(small_dump):
        assert b"truncated" in restore_error(small_dump[:at])
        restore_error(small_dump[:at] + bytes([byte ^ 1]) + small_dump[at + 1:])
    assert ctl("keys", target.where).stdout == "k\n"
    assert fetch(target.connect(), "k") == (b"hi", 5, -1)
    assert b"follows its end" in restore_error(small_dump * 2)
    assert b"zcat" in restore_error(gzip.compress(small_dump))
    assert b"another version" in restore_error(b"PLUGDUMP\0\0\0\2")


def test_time_passes_in_a_dump(serve):
    server, now = serve(), int(time.time())
    put(server.connect(), b"k", b"hi", 5, now + DAY)
    dump = ctl("dump", server.where, "-", text=False).stdout
    assert dump in [documented_dump(now + DAY + error) for error in range(-2, 60)]
    report = ctl("restore", "-", server.where, input=documented_dump(now - 1), text=False).stderr
    assert b"0 restored, 0 kept, 1 gone" in report


def one_key(replies):
    """The script of a server with the key a, and with these replies by a command's start."""
    replies = {"stats": "END\r\n", "lru_crawler": "key=a\nEND\r\n", "mg AH": "EN\r\n", **replies}
    return lambda line: next((replies[start] for start in replies if line.startswith(start)), None)


@pytest.mark.parametrize("replies, cause", [
    ({}, "closed"),
    ({"mg AH": "ERROR\r\n"}, "needs memcached 1.6.10"),
    ({"lru_crawler": "key=a size=x\nEND\r\n"}, "answered: key=a"),
    ({"mg a": "CLIENT_ERROR no\r\n"}, "answered: CLIENT_ERROR no"),
    ({"mg a": "VA 1\r\nv\r\n"}, "answered: VA 1"),
    ({"mg a": "VA 1 f0 t-1\r\nlong\r\n"}, "another size"),
    ({"mg a": "VA 2000000000 f0 t-1\r\n"}, "more than 1 GiB")])
def test_a_dump_that_breaks_off_leaves_the_old_file(tmp_path, replies, cause):
    (tmp_path / "dump").write_text("old")
    with scripted_server(one_key(replies)) as where:
        assert cause in ctl("dump", where, tmp_path / "dump", status=1).stderr
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


@pytest.mark.parametrize("reply, status, report", [
    ("EN", 0, "1 gone, 0 failed"),
    ("VA 1 f0 t4294967295\r\nv", 0, "1 gone, 0 failed"),
    ("SERVER_ERROR disk", 1, "a was not dumped: SERVER_ERROR disk")])
def test_an_item_that_has_gone_is_no_loss_but_an_unreadable_one_is(tmp_path, reply, status, report):
    with scripted_server(one_key({"mg a": reply + "\r\n"})) as where:
        assert report in ctl("dump", where, tmp_path / "dump", status=status).stderr


def test_a_dump_with_failed_items_replaces_no_file(serve, tmp_path):
    source, target, file = serve(), serve(), tmp_path / "dump"
    source.connect().set("a", "v")
    assert source.connect().binary(1, b"k " * 100, bytes(8), b"v").status == 0
    file.write_text("good")
    report = ctl("dump", source.where, file, status=1).stderr
    [partial] = tmp_path.glob("dump.partial.*")
    assert file.read_text() == "good" and f"the others are in {partial}" in report
    assert report.endswith("1 dumped, 0 kept, 0 gone, 1 failed\n")
    assert ctl("restore", partial, target.where).stderr.startswith("1 restored")
    file.unlink()
    ctl("dump", source.where, file, status=1)
    assert file.read_bytes() == partial.read_bytes()


@pytest.mark.parametrize("kind", ["serve", "memcached"])
@pytest.mark.parametrize("options, sums", [([], "1 copied, 0 kept, 0 gone, 2 failed"),
                                           (["--keep-existing"], "1 copied, 2 kept")])
def test_an_item_that_is_too_large_leaves_the_targets_value(request, serve, kind, options, sums):
    source, target = serve("-I", "2m"), request.getfixturevalue(kind)()
    largest = (1 << 20) - 60
    for key in ["a", " "]:
        put(source.connect(), key, bytes(largest + 1))
        put(target.connect(), key, b"theirs")
    put(source.connect(), "b", bytes(largest))
    assert sums in ctl("copy", source.where, target.where, *options, status=int(not options)).stderr
    assert [fetch(target.connect(), key)[0] for key in "a "] == [b"theirs"] * 2


@pytest.mark.parametrize("kind", ["serve", "memcached"])
def test_a_full_target_keeps_its_existing_values(request, serve, kind):
    source, target = serve(), request.getfixturevalue(kind)("-M", "-m", 4)
    for key in ["a", " "]:
        put(source.connect(), key, bytes(300000))
        put(target.connect(), key, b"theirs")
    assert len(target.connect().fill((number, bytes(300000)) for number in range(30))) == 2
    report = run(need("plugcachectl"), "copy", source.where, target.where, "--keep-existing").stderr
    assert re.search("0 copied, (2 kept, 0 gone, 0|1 kept, 0 gone, 1) failed", report)
    assert [fetch(target.connect(), key)[0] for key in "a "] == [b"theirs"] * 2


@pytest.mark.parametrize("kind", ["serve", "memcached"])
@pytest.mark.parametrize("options", [[], ["--keep-existing"]])
@pytest.mark.parametrize("command", ["copy", "restore"])
def test_a_dry_run_foretells_a_transfer(request, serve, tmp_path, kind, options, command):
    source, target = fill(serve()), request.getfixturevalue(kind)("-I", "512k")
    for key in [b"key1", b"bin \0\r\n\xff%20"]:
        put(target.connect(), key, b"theirs")
    ctl("dump", source.where, tmp_path / "dump")
    words = [command, source.where if command == "copy" else tmp_path / "dump", target.where]
    dry = ctl(*words, *options, "--dry-run", status=1)
    assert target.stats()["cmd_set"] == 2 and "dry run" in dry.stderr
    assert sorted(dry.stdout.splitlines()) == [
        f"overwrite {target.where} {key}" for key in [r"bin\x20\x00\x0D\x0A\xFF%20", "key1"]
        if not options]
    assert dry.stderr.splitlines()[-1] == ctl(*words, *options, status=1).stderr.splitlines()[-1]


def test_the_sums_of_a_dry_run_come_last_in_a_pipe(serve):
    source, target = serve(), serve()
    for server in source, target:
        server.connect().set("a", "x")
    both = run("sh", "-c", '"$@" 2>&1', "sh", need("plugcachectl"), "copy", source.where,
               target.where, "--dry-run")
    assert [line.split()[0] for line in both.stdout.splitlines()] == ["overwrite", "This", "1"]


def test_transfers_count_as_no_hits_or_misses(server, serve, tmp_path):
    target = serve()
    ctl("dump", fill(server).where, tmp_path / "dump")
    ctl("restore", tmp_path / "dump", target.where)
    ctl("copy", server.where, target.where, "--keep-existing")
    for each in [server, target]:
        assert [each.stats()[name] for name in ["cmd_get", "get_hits", "get_misses"]] == [0] * 3


def test_a_server_that_refuses_the_flag_for_that_is_asked_without_it(tmp_path):
    script = one_key({"mg a": "VA 1 f0 t-1\r\nv\r\n"})
    with scripted_server(lambda line: "CLIENT_ERROR invalid flag\r\n" if " L" in line
                         else script(line)) as where:
        assert ctl("dump", where, tmp_path / "dump").stderr.startswith("1 dumped")


def test_a_file_that_cannot_be_used_is_named_with_the_cause(serve, tmp_path):
    server, absent = fill(serve()), tmp_path / "absent"

    def failure(*words, **options):
        return ctl(*words, status=1, **options).stderr

    assert f"cannot write {absent}/dump: No such" in failure("dump", server.where, absent / "dump")
    assert "set TMPDIR" in failure("dump", server.where, tmp_path / "dump",
                                   env={**os.environ, "TMPDIR": str(absent)})
    assert list(tmp_path.glob("dump*")) == []
    assert f"cannot read {absent}: No such" in failure("restore", absent, server.where)
    assert "Is a directory" in failure("restore", tmp_path, server.where)


def test_a_dump_through_a_link_replaces_the_file_and_not_the_link(serve, tmp_path):
    (tmp_path / "dump").write_text("old")
    (tmp_path / "link").symlink_to("dump")
    ctl("dump", serve().where, tmp_path / "link")
    assert (tmp_path / "dump").read_bytes().startswith(b"PLUGDUMP")


def test_a_user_who_may_not_write_is_told_so_once(serve, tmp_path):
    users = tmp_path / "users"
    users.write_text("ann read-only:secret\n")
    source, target = fill(serve()), serve("-Y", users)
    ctl("dump", source.where, tmp_path / "dump")
    for words in [("copy", source.where), ("restore", tmp_path / "dump")]:
        cause, sums = ctl(*words, target.where, "--auth-file", users, status=1).stderr.splitlines()
        assert "answered: CLIENT_ERROR" in cause and sums.startswith("0 ")


def test_a_write_that_fails_fails_the_dump(serve, tmp_path):
    os.mkfifo(tmp_path / "pipe")
    leaves_at_once = threading.Thread(target=lambda: open(tmp_path / "pipe").close(), daemon=True)
    leaves_at_once.start()
    server = serve()
    server.connect().fill((key, bytes(500000)) for key in range(4))
    assert "Broken pipe" in ctl("dump", server.where, tmp_path / "pipe", status=1).stderr
    assert (tmp_path / "pipe").is_fifo()


def test_copy_names_what_the_target_refuses_and_goes_on(serve, memcached):
    source, target = serve("-I", "4m", "-o", "key_max=400"), memcached()
    source.connect().fill([("huge", "x" * 2000000), ("k" * 300, "flush_all"), ("small", "v")])
    report = ctl("copy", source.where, target.where, status=1).stderr
    assert "huge was not copied: it is too large" in report
    assert "key is too long" in report and "1 copied, 0 kept, 0 gone, 2 failed" in report
    assert target.connect().get("small") == b"v" and target.stats()["cmd_flush"] == 0


def test_a_key_too_long_for_base64_is_named_as_lost(serve):
    source = serve()
    assert source.connect().binary(1, b"k " * 100, bytes(8), b"v").status == 0
    report = ctl("copy", source.where, serve().where, status=1).stderr
    assert r"k\x20... was not copied" in report and "0 copied, 0 kept, 0 gone, 1 failed" in report


def test_copy_fails_if_the_target_had_to_evict(serve):
    source, target = serve(), serve("-m", 8)
    source.connect().fill((i, "v" * 4000) for i in range(5000))
    assert "more memory" in ctl("copy", source.where, target.where, status=1).stderr


def test_copy_can_keep_existing_items_and_choose_by_prefix(serve):
    source, target = serve(), serve()
    source.connect().fill([("a1", "old"), ("a2", "old"), ("b", "old")])
    target.connect().set("a1", "new")
    ctl("copy", source.where, target.where, "--keep-existing", "--prefix", "a")
    assert target.connect().values(["a1", "a2", "b"]) == {"a1": b"new", "a2": b"old"}
    ctl("copy", source.where, target.where)
    assert target.connect().get("a1") == b"old"
    assert "same server" in ctl("copy", source.where, f"localhost:{source.port}", status=1).stderr


@pytest.mark.parametrize("flags", [[], ["-C"]])
@pytest.mark.parametrize("kind", ["serve", "memcached"])
def test_an_invalidated_item_is_not_copied_and_a_client_still_wins_it(request, serve, kind, flags):
    source, target = request.getfixturevalue(kind)(*flags), serve()
    client = source.connect()
    client.fill((i, "v") for i in range(600))
    stale = range(0, 600, 3)
    assert {client.ask(f"md {i} I") for i in stale} == {"HD"}
    assert "400 copied, 0 kept, 200 gone" in ctl("copy", source.where, target.where).stderr
    assert {client.ask(f"mg {i}") for i in stale} == {"HD X W"}


def test_an_expiry_that_text_cannot_express_is_brought_forward(serve):
    source, target = serve(), serve()
    assert source.connect().binary(1, b"k", struct.pack(">II", 0, 2**32 - 2), b"v").status == 0
    assert "1 copied" in ctl("copy", source.where, target.where).stderr
    assert abs(time.time() + fetch(target.connect(), "k")[2] - 2**31) < 60


def test_copy_misses_no_key_of_a_busy_memcached(memcached, serve):
    source, target = memcached(), serve()
    client = source.connect()
    keys = [f"key{i}" for i in range(40000)]
    client.fill((key, "v") for key in keys)
    done = threading.Event()

    def read():
        while not done.is_set():
            client.values(keys)

    reader = threading.Thread(target=read)
    reader.start()
    try:
        ctl("copy", source.where, target.where)
    finally:
        done.set()
        reader.join()
    assert target.stats()["curr_items"] == len(keys)


def test_transfers_need_less_memory_than_the_data(serve, tmp_path):
    def limit():
        if not SANITIZER:
            resource.setrlimit(resource.RLIMIT_DATA, (16 << 20, 16 << 20))

    source, target = serve("-m", 128), serve("-m", 128)
    source.connect().fill((i, "v" * 500000) for i in range(120))
    for words in [("copy", source.where, target.where), ("dump", source.where, tmp_path / "dump"),
                  ("restore", tmp_path / "dump", target.where)]:
        assert ctl(*words, preexec_fn=limit).stderr.startswith("120 ")


def test_progress_is_shown_on_a_terminal(serve):
    assert b"\r0 of 3007 items (0%)" in on_terminal("copy", fill(serve()).where, serve().where)


@pytest.mark.parametrize("size", [100, 50000])
@pytest.mark.parametrize("is_wrapped", [False, True], ids=["plain", "compressed"])
def test_a_dump_that_lacks_a_damaged_item_replaces_no_older_one(serve, disk_engine, size,
                                                                is_wrapped, tmp_path):
    wrapper = ["-E", "compress", "-O", f"inner={disk_engine}"]
    server, items = serve(*wrapper * is_wrapped, engine=disk_engine), numbered(5, size)
    server.connect().fill(items.items())
    ctl("dump", server.where, tmp_path / "dump")
    whole = (tmp_path / "dump").read_bytes()
    server.stop()
    content = database(server).read_bytes()
    database(server).write_bytes(content.replace(items["key2"][-40:-20], bytes(20)))
    said = ctl("dump", server.start().where, tmp_path / "dump", status=1).stderr
    assert "4 dumped" in said and "1 failed" in said and (tmp_path / "dump").read_bytes() == whole
