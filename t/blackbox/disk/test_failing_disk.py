"""A disk that is slow, or fails calls."""
import os
import resource
import select

import pytest

from disk_helpers import FAILED, await_checkpoint, numbered
from harness import Response, packet, wait_for


@pytest.mark.parametrize(
    "fault, part", [("full", ""), ("broken", ""), ("broken", ".wal"), ("full", ".journal")]
)
def test_a_bad_disk_fails_writes_keeps_reads_and_clears(serve, faults, disk_engine, fault, part):
    server = serve("-m", 2, engine=disk_engine, env=faults.environment())
    client = server.connect()
    lacking = {"lmdb": {".wal": ""}, "hybrid": {".wal": "items", ".journal": "items"}}
    stored = numbered(300, 1000)
    client.fill(stored.items())
    with faults.switch(fault, lacking.get(disk_engine, {}).get(part, part)):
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
        # The hybrid engine keeps no trace of a deleted key, so it cannot tell the two apart.
        assert client.ask("delete never-stored") == (
            FAILED if disk_engine == "hybrid" else "NOT_FOUND")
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


def test_a_client_that_wrote_nothing_is_not_kept_while_the_turn_ends(serve, faults, disk_engine):
    server = serve("-t", 1, engine=disk_engine, env=faults.environment())
    watcher, writer = server.connect(), server.connect()
    with faults.switch("stall"):
        writer.send("set a 0 0 1\r\nx\r\n")
        wait_for(lambda: list(watcher.stats("conns").values()).count("conn_parse_cmd") == 2)
        for _ in range(20):
            assert watcher.ask("version").startswith("VERSION")
    assert writer.line() == "STORED"


def test_a_step_of_the_system_clock_does_not_disturb_expiry(serve, faults, engine):
    client = serve(engine=engine, env=faults.environment()).connect()
    now = client.stats()["time"]
    client.set("relative", "x", exptime=1000)
    with faults.switch("clock", 86400):
        client.set("absolute", "x", exptime=now + 86400 + 1000)
        for key in ["relative", "absolute"]:
            assert 900 < int(client.ask(f"mg {key} t")[4:]) <= 1001
