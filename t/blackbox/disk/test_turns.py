"""The writes of one turn share a system call, and are no less safe for it."""
import resource

import pytest

from disk_helpers import FAILED, await_checkpoint, numbered
from harness import wait_for
from volumes import MIB


@pytest.mark.parametrize("level", ["crash", "power"])
def test_a_pipeline_of_writes_shares_its_system_calls(serve, disk_engine, level):
    server = serve("-O", f"durability={level}", engine=disk_engine)
    client, items = server.connect(), numbered(2000, 100)
    assert client.fill(items.items()) == {"STORED"}
    assert 0 < client.stats()["journal_writes"] < len(items) / 5
    server.kill()
    assert server.start().connect().values(items) == items


@pytest.mark.parametrize("write, reply, value", [
    ("set a 0 0 1\r\n2", "STORED", b"2"), ("set a 0 0 1 noreply\r\n2\r\nmn", "MN", b"2"),
    ("ms a 1 q\r\n2\r\nmn", "MN", b"2"), ("incr a 1", "2", b"2"), ("delete a", "DELETED", None),
    ("append a 0 0 1\r\n2", "STORED", b"12"), ("delete a noreply\r\ndelete a", "NOT_FOUND", None)])
def test_no_reply_overtakes_a_deferred_write(serve, write, reply, value):
    server = serve(engine="tokyocabinet")
    client = server.connect()
    client.set("a", "1")
    client.send(f"set first 0 0 1 noreply\r\nx\r\n{write}\r\n")
    assert client.line() == reply
    server.kill()
    assert server.start().connect().get("a") == value


def test_a_disk_that_fails_between_turns_leaves_the_old_values(serve, faults, disk_engine):
    client, items = serve(engine=disk_engine, env=faults.environment()).connect(), numbered(50, 100)
    client.fill(items.items())
    with faults.switch("broken"):
        assert client.fill(numbered(50, 100).items()) == {FAILED} and client.values(items) == items


def replies_of_a_failing_turn(server, faults, items):
    """None if the server has split the turn, as it may on a busy machine. The writes of its second
    part then rightly wait for the checkpoint."""
    client = server.connect()
    client.fill(items.items())
    await_checkpoint(client)
    with faults.switch("slow-sync"):
        # One checkpoint is made to stall, so that no other can change journals meanwhile.
        client.set("key0", "x")
        wait_for(lambda: client.stats()["journal_bytes"] == 0)
        client.socket.settimeout(10)
        try:
            # A key that is not in the memtable might be read ahead, which would end the turn.
            client.fill([*items.items(), ("a", "old"), ("b", "old")])
            room_for_one = client.stats()["journal_bytes"] + 100
            resource.prlimit(server.process.pid, resource.RLIMIT_FSIZE, (room_for_one, -1))
            client.send("set a 0 0 1\r\nx\r\ndelete key0\r\nmg key1 s\r\nms b 1 q\r\nx\r\nmn\r\n")
            return [client.line() for _ in range(5)]
        except TimeoutError:
            return None
        finally:
            resource.prlimit(server.process.pid, resource.RLIMIT_FSIZE, (-1, -1))


def test_writes_that_fail_at_the_end_of_their_turn_are_not_acknowledged(
        serve, faults, journal_engine):
    items = numbered(500, 100)
    for _ in range(5):
        server = serve(engine=journal_engine, env=faults.environment())
        if replies := replies_of_a_failing_turn(server, faults, items):
            break
        server.kill()
    assert replies == ["STORED", FAILED, "HD s100", FAILED, "MN"]
    client = server.connect()
    wait_for(lambda: client.ask("delete key0") == "NOT_FOUND")
    server.kill()
    del items["key0"]
    assert server.start().connect().values([*items, "key0", "a"]) == items | {"a": b"x"}


@pytest.mark.parametrize("kind", ["ext4", "btrfs", "xfs"])
def test_a_disk_that_fills_between_two_turns_leaves_the_old_values(serve, mount, kind):
    volume = mount(kind, 64 * MIB)
    client = serve("-O", f"path={volume.path}/db", engine="tokyocabinet").connect()
    items = numbered(100, 100)
    client.fill(items.items())
    await_checkpoint(client)
    client.fill(items.items())
    volume.take("other", volume.size)
    for _ in range(100):
        for key, value in numbered(100, 20000).items():
            if client.set(key, value) != "STORED":
                assert client.values(items) == items
                return
            items[key] = value
    pytest.fail("the disk was never full")


def test_try_again_from_a_file_system_counts_as_a_lack_of_room(serve, faults, journal_engine):
    server = serve(engine=journal_engine, env=faults.environment())
    client = server.connect()
    with faults.switch("again"):
        assert client.set("a", "x") == FAILED
    assert "the disk is full" in server.log() and "temporarily" not in server.log()
    wait_for(lambda: client.set("a", "x") == "STORED")
