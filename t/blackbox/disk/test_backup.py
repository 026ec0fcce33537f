"""Backups, and imports."""
import concurrent.futures
import shutil

import pytest

from disk_helpers import backup_of, database, numbered, refused
from harness import SOURCE, need, run, wait_for


def test_writers_that_a_backup_holds_back_leave_the_thread_to_readers(
        serve, faults, journal_engine):
    server = serve("-t", 1, "-m", 2, engine=journal_engine, env=faults.environment())
    reader, backer = server.connect(), server.connect()
    reader.set("hot", "x")
    with concurrent.futures.ThreadPoolExecutor(8) as pool:
        with faults.switch("stall", ".backup"):
            backer.send("backup\r\n")
            wait_for(lambda: list(server.folder.glob("*.backup.new")))
            writing = [pool.submit(server.connect().fill, numbered(700, 1000, number).items())
                       for number in range(8)]
            wait_for(lambda: reader.stats()["backpressure_waits"] >= 8)
            assert reader.get("hot") == b"x"
        assert all(each.result() == {"STORED"} for each in writing)
    assert backer.line() == "OK"


def test_a_backup_under_load_is_of_one_instant(serve, kit_engine):
    server = serve("-m", 2, engine=kit_engine)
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
    backup = backup_of(server)
    assert backup.stat().st_mode & 0o777 == 0o600
    turns = [
        int(value)
        for value in serve("-O", f"path={backup}", engine=kit_engine)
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
    shutil.copyfile(backup_of(server), database(server))
    assert server.start().connect().values(["before", "after"]) == {"before": b"x"}


def test_a_backup_restores_whole_a_second_time_and_after_its_pending_flush(serve, disk_engine):
    server = serve(engine=disk_engine)
    client = server.connect()
    client.set("kept", "x")
    assert client.ask("flush_all 1000") == client.ask("backup") == "OK"
    for _ in range(2):
        server.kill()
        shutil.copy(backup_of(server), database(server))
        client = server.start().connect()
        assert client.get("kept") == b"x" and client.stats()["flush_at"] == 0
        assert client.ask("flush_all") == "OK"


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
