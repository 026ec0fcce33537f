"""Data that is on the disk, and not in the page cache."""
import concurrent.futures
import os
import pathlib
import resource
import time

import pytest

from disk_helpers import database, numbered
from harness import SANITIZER, Response, packet, wait_for
from volumes import MIB


def read_from_disk(server):
    return server.status_field("read_bytes", "io")


def major_faults(server):
    return int(pathlib.Path(f"/proc/{server.process.pid}/stat").read_text().split()[11])


@pytest.fixture
def cold(serve, mount):
    """cold(engine, items) gives a server whose items were stored before its disk was mounted."""

    def start(engine, items, *flags, exptime=0):
        volume = mount("ext4", 200 * MIB)
        server = serve("-O", f"path={volume.path}/db", *flags, engine=engine)
        assert server.connect().fill(items.items(), exptime) == {"STORED"}
        server.stop()
        with volume.unmounted():
            pass
        return server.start()

    return start


def test_clients_that_wait_for_the_disk_get_their_own_replies_in_order(cold, kit_engine):
    items = numbered(8000, 3000) | {f"count{number}": b"1" for number in range(400)}
    server = cold(kit_engine, items, "-t", 1)

    def work(lane):
        client, binary = server.connect(), server.connect()
        for start in range(lane * 1000, lane * 1000 + 1000, 20):
            keys = [f"key{number}" for number in range(start, start + 20)]
            assert client.values(keys[:14]) == {key: items[key] for key in keys[:14]}
            client.send(f"mg {keys[14]} s\r\ndelete {keys[15]}\r\nincr count{start // 20} 1\r\n"
                        f"append {keys[16]} 0 0 1\r\nx\r\nmg {keys[16]} s\r\nmg {keys[15]}\r\n"
                        f"add {keys[17]} 0 0 1\r\nx\r\ngat 100 absent {keys[18]}\r\n")
            assert [client.line() for _ in range(8)] == [
                "HD s3000", "DELETED", "2", "STORED", "HD s3001", "EN", "NOT_STORED",
                f"VALUE {keys[18]} 0 3000"]
            assert client.read(3007) == items[keys[18]] + b"\r\nEND\r\n"
            binary.send(packet(0x00, keys[19].encode()))
            assert Response(binary).value == items[keys[19]]

    with concurrent.futures.ThreadPoolExecutor(8) as pool:
        list(pool.map(work, range(8)))
    stats = server.stats()
    assert stats["read_ahead_waits"] > 0
    assert (stats["cmd_get"], stats["delete_hits"], stats["incr_hits"]) == (400 * 18, 400, 400)


def test_clients_may_leave_and_the_server_may_stop_while_keys_are_read(cold, disk_engine):
    server = cold(disk_engine, numbered(20000, 2000))
    for start in range(0, 20000, 100):
        client = server.connect()
        client.send("get " + " ".join(f"key{start + i}" for i in range(100)) + "\r\n")
        if start % 200:
            client.close()
    wait_for(lambda: server.stats()["read_ahead_waits"])
    server.stop()


def test_a_large_value_is_read_at_once_and_only_if_it_is_wanted(cold, disk_engine):
    items = numbered(40, 1000000)
    server = cold(disk_engine, items)
    client, before = server.connect(), read_from_disk(server)
    assert [client.ask(f"mg key{number} s") for number in range(20)] == ["HD s1000000"] * 20
    assert client.set("key0", "x") == "STORED" and client.ask("delete key1") == "DELETED"
    assert len(client.lines("lru_crawler metadump all")) == 39
    assert read_from_disk(server) - before < 5 * MIB
    before = major_faults(server)
    assert all(client.get(f"key{number}") == items[f"key{number}"] for number in range(20, 40))
    assert major_faults(server) - before < 20 * 1000000 / resource.getpagesize() / 4


def test_a_large_value_with_damage_is_absent_for_every_command(serve, disk_engine):
    server, value = serve(engine=disk_engine), os.urandom(100000)
    server.connect().set("a", value)
    server.stop()
    content = database(server).read_bytes()
    database(server).write_bytes(content.replace(value[50000:50016], bytes(16)))
    client = server.start().connect()
    assert client.ask("touch a 100") == "NOT_FOUND" and client.ask("mg a s") == "EN"
    assert client.set("a", "x", verb="add") == "STORED"


def test_a_start_does_not_read_the_database(cold, disk_engine):
    server = cold(disk_engine, numbered(40000, 2000), exptime=10000)
    started = time.monotonic()
    time.sleep(2)
    assert read_from_disk(server) < 8 * MIB + (time.monotonic() - started) * 200000


def test_expired_items_are_swept_though_they_are_cold(cold, disk_engine):
    server = cold(disk_engine, numbered(10000, 2000), exptime=3)
    wait_for(lambda: server.stats()["curr_items"] == 0)


@pytest.mark.parametrize("wrapper", [[], ["-E", "compress"]], ids=["plain", "compressed"])
def test_a_long_list_of_large_values_is_not_copied_all_at_once(serve, disk_engine, wrapper):
    server = serve("-m", 4, *wrapper, *["-O", f"inner={disk_engine}"] * bool(wrapper),
                   engine=disk_engine)
    items = {key: value * 2 for key, value in numbered(64, 500000).items()} | numbered(9, 9, "s")
    server.connect().fill(items.items())
    client = server.restart().connect()
    client.send("get " + " ".join(items) + "\r\n")
    assert client.line().startswith("VALUE key0")
    assert SANITIZER or server.status_field("RssAnon") < 16 << 10
    assert list(server.connect().values(keys := sorted(items, key=hash)).items()) == [
        (key, items[key]) for key in keys]
