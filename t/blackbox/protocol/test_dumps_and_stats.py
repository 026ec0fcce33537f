"""The commands that list keys, and those that count."""
import base64
import re
import struct
import time
import urllib.parse

from harness import Response, packet, wait_for


def test_the_dumps_show_each_key_in_their_own_way(server, client):
    client.set("a:b", "xy", flags=7, exptime=2000000000)
    server.connect().binary(0x01, b"line\r\nend", bytes(8), b"v")
    dumped = sorted(client.lines("lru_crawler metadump all"))
    assert re.fullmatch(
        r"key=a%3Ab exp=2000000000 la=\d+ cas=\d+ fetch=no cls=1 size=68 flags=7", dumped[0]
    )
    assert dumped[1].startswith("key=line%0D%0Aend exp=-1 ") and len(dumped) == 2
    assert sorted(client.lines("lru_crawler mgdump 1,2", "EN")) == [
        "mg a:b",
        f"mg {base64.b64encode(b'line' + bytes([13, 10]) + b'end').decode()} b",
    ]
    assert client.lines("stats cachedump 1 0") == ["ITEM a:b [2 b; 2000000000 s]"]
    assert client.lines("lru_crawler metadump 40") == client.lines("stats cachedump 40 0") == []


def test_a_slow_dump_blocks_nobody_and_misses_no_lasting_key(serve, engine):
    server = serve("-t", 1, "-m", 256, engine=engine)
    client, reader = server.connect(), server.connect()
    lasting = {f"lasting{number}:" + "x" * 200 for number in range(40000)}
    client.fill((key, "v") for key in lasting)
    reader.send("lru_crawler metadump all\r\n")
    lines = [reader.line()]
    wait_for(lambda: client.stats()["response_obj_bytes"], "the sockets to fill")
    client.fill((key, "a longer value, in another place") for key in sorted(lasting)[::3])
    assert client.fill((f"new{number}", "v") for number in range(60000)) == {"STORED"}
    assert client.stats()["response_obj_bytes"] < 512 << 10
    lines += iter(reader.line, "END")
    assert lasting <= {urllib.parse.unquote(line.split()[0][4:]) for line in lines}


def test_prefixes_are_counted_up_to_a_limit(serve):
    client = serve("-D", "/").connect()
    client.set("user/1", "x")
    client.values(["user/1", "user/2", "plain"])
    client.ask("delete user/1")
    assert client.lines("stats detail dump") == ["PREFIX user get 2 hit 1 set 1 del 1"]
    client.values(f"p{number}/" for number in range(5000))
    client.values(["p7/", "user/1"])
    dump = client.lines("stats detail dump")
    assert len(dump) == 4096 and dump == sorted(dump)
    assert "PREFIX p7 get 2 hit 0 set 0 del 0" in dump
    assert client.ask("stats reset") == "RESET" and client.ask("stats detail off") == "OK"
    client.get("user/1")
    assert client.lines("stats detail dump") == []


def test_sizes_are_counted_as_memcached_counts_them(server, memcached):
    def sizes(client):
        assert client.ask("stats sizes_enable") == "STAT sizes_status enabled"
        client.fill((f"k{size}", "x" * size) for size in [1, 2, 3, 4, 40, 1000, 100000])
        return client.stats("sizes")

    assert sizes(server.connect()) == sizes(memcached().connect())


def test_counts_of_items_bytes_and_connections(server, client):
    wait_for(lambda: client.stats()["curr_connections"] == 1)
    client.ask("stats reset")
    client.fill([("a", "1"), ("b", "x" * 1000), ("a", "2"), ("c", "3")])
    client.ask("delete c")
    idle = server.connect()
    idle.send("delete none noreply\r\n")
    written = client.stats()["bytes_written"]
    wait_for(lambda: client.stats()["delete_misses"])
    stats = client.stats()  # that one may have counted the connections earlier
    assert (
        stats.items()
        >= {
            "curr_items": 2,
            "total_items": 4,
            "curr_connections": 2,
            "total_connections": 1,
            "pid": server.process.pid,
        }.items()
    )
    assert 1000 < stats["bytes"] < 1200 < stats["bytes_read"] + 150 and written == 48
    assert abs(stats["time"] - time.time()) < 60 and stats["version"].startswith("1.6.")
    slabs, items = client.stats("slabs"), client.stats("items")
    assert sum(slabs[name] for name in slabs if name.endswith(":used_chunks")) == 2
    assert sum(items[name] for name in items if name.endswith(":number")) == 2
    assert slabs["1:delete_hits"] == 1
    own = "tcp:127.0.0.1:%d" % client.socket.getsockname()[1]
    assert own in client.stats("conns").values()


def test_binary_stats_are_a_list_of_packets(server):
    client = server.connect()
    client.send(packet(0x10, opaque=9))
    replies = list(iter(lambda: (reply := Response(client)).key and (reply.key, reply.value), b""))
    assert (b"engine", server.engine.encode()) in replies
    assert client.binary(0x05, b"n", struct.pack(">QQI", 1, 41, 0)).value == struct.pack(">Q", 41)
