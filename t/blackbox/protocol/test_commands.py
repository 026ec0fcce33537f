"""What the commands do, on every engine."""
import os

import pytest

from harness import Response, need, packet, run, wait_for


def test_memccapable_passes_in_text_and_binary(server):
    done = run(need("memccapable"), "-h", "127.0.0.1", "-p", server.port, "-t", 60)
    assert "All tests passed" in done.stdout and "binary" in done.stdout, done.stdout


def test_the_flags_of_later_releases(client):
    script = [
        ("ms a 2 E50 c s T100 F3\r\n12", "HD c50 s2"),
        ("mg a c v C49", "VA 2 c50"),
        (None, "12"),
        ("mg a c v C50", "HD c50"),
        ("ms a 1 MA s c E60 Pignored Lignored\r\n3", "HD s3 c60"),
        ("ma a E70 c", "HD c70"),
        ("ma a C60", "EX"),
        ("md a I E80", "HD"),
        ("mg a c s", "HD c80 s3 X W"),
        ("md a x E90", "HD"),
        ("mg a c s f", "HD c90 s0 f0"),
        ("ms b 1 MA\r\nx", "NS"),
        ("ms b 1 MA N100 s\r\nx", "HD s1"),
        ("mg b R200", "HD W"),
        ("mg c N100 E5 c", "HD c5 W"),
        ("ma d N0 J9 E6 c", "HD c6"),
        ("touch d 100", "TOUCHED"),
        ("mg d c", "HD c6"),
        ("ma d T0", "HD"),
        ("mg d t", "HD t-1"),
        ("md none x", "NF"),
    ]
    assert [client.ask(command) if command else client.line() for command, _ in script] == [
        reply for _, reply in script
    ]


def test_a_deleted_key_can_be_held(client):
    client.fill([("a", "1"), ("b", "1")])
    assert client.ask("delete a 1000") == client.ask("delete b 1") == "DELETED"
    assert client.get("a") is None
    for verb in ["add", "replace", "append"]:
        assert client.set("a", "x", verb=verb) == "NOT_STORED"
    for command in ["incr a 1", "touch a 0", "delete a", "delete a 5", "cas a 0 0 0 1\r\n"]:
        assert client.ask(command) == "NOT_FOUND"
    assert client.ask("mg a v") == client.ask("me a") == "EN"
    assert client.ask("ma a N0") == "NS"
    assert client.lines("lru_crawler metadump all") == client.lines("stats cachedump 1 0") == []
    assert client.set("a", "y") == "STORED" and client.get("a") == b"y"
    wait_for(lambda: client.set("b", "z", verb="add") == "STORED", "the hold to end")


def test_items_expire_and_a_delayed_flush_comes(client):
    now = client.stats()["time"]
    times = {
        "never": 0,
        "soon": 2,
        "month": 2592000,
        "past": 2592001,
        "negative": -1,
        "date": now + 2,
        "later": now + 1000,
    }
    for key, exptime in times.items():
        assert client.set(key, "x", exptime=exptime) == "STORED"
    assert not client.values(["past", "negative"])
    wait_for(lambda: client.values(times).keys() == {"never", "month", "later"})
    assert client.ask("flush_all 1000") == "OK" and client.get("never")
    assert client.ask("flush_all 1") == "OK"
    wait_for(lambda: not client.values(times))
    assert client.set("after", "x") == "STORED" and client.get("after") == b"x"


def test_a_request_may_be_split_at_any_byte(server):
    requests = b"set a 5 0 3\r\nabc\r\nget a b\r\nms b 2 k\r\nxy\r\nmg b v\r\n"
    replies = b"STORED\r\nVALUE a 5 3\r\nabc\r\nEND\r\nHD kb\r\nVA 2\r\nxy\r\n"
    text, binary, watcher = server.connect(), server.connect(), server.connect()

    def trickle(client, data):
        for byte in data:
            client.send(bytes([byte]))
            watcher.ask("mn")  # gives the server time to read it alone

    trickle(text, requests)
    assert text.read(len(replies)) == replies
    trickle(binary, packet(0x11, b"c", bytes(8), b"value") + packet(0x00, b"c"))
    assert Response(binary).value == b"value"


def test_thousands_of_requests_may_come_at_once(client):
    client.send("".join(f"set k{n} 0 0 4 noreply\r\n{n:04}\r\nget k{n}\r\n" for n in range(5000)))
    expected = "".join(f"VALUE k{n} 0 4\r\n{n:04}\r\nEND\r\n" for n in range(5000)).encode()
    assert client.read(len(expected)) == expected


@pytest.mark.parametrize("size", [4096, 4097, 8170, 8200, 65536, 300000, 1048516])
def test_large_values_come_back_whole_and_in_order(client, size):
    items = {key: os.urandom(size) for key in "abc"} | {"s": b"small"}
    assert client.fill(items.items()) == {"STORED"}
    keys = list("asbscab" * 3)
    client.send("get " + " ".join(keys) + "\r\n" + "".join(f"mg {key} v\r\n" for key in keys))
    expected = (
        b"".join(
            b"VALUE %s 0 %d\r\n%s\r\n" % (key.encode(), len(items[key]), items[key]) for key in keys
        )
        + b"END\r\n"
    )
    expected += b"".join(b"VA %d\r\n%s\r\n" % (len(items[key]), items[key]) for key in keys)
    assert client.read(len(expected)) == expected


@pytest.mark.parametrize(
    "line",
    [
        f"set {'k' * 251} 0 0 11",
        "set k x 0 11",
        "cas k 0 0 11 x",
        "set k 0 0 11 a b",
        f"ms {'k' * 251} 11",
        "ms k 11 z",
        "ms k 11" + " v" * 30,
    ],
)
def test_a_refused_value_is_never_run_as_commands(serve, line):
    client = serve().connect()
    client.set("kept", "x")
    assert "ERROR" in client.ask(line, "flush_all\r\n")
    assert client.get("kept") == b"x"


def test_a_set_that_is_too_large_removes_the_old_value(serve, engine):
    client = serve("-I", "2k", engine=engine).connect()
    client.fill([("a", "old"), ("b", "old")])
    assert client.set("a", "flush_all\r\n" * 200) == "SERVER_ERROR object too large for cache"
    assert client.values("ab") == {"b": b"old"}


def test_items_larger_than_a_mebibyte_need_only_their_flag(serve, engine):
    client = serve("-I", "20m", engine=engine).connect()
    value = os.urandom(19 << 20)
    assert client.set("a", value) == client.set("a", "end", verb="append") == "STORED"
    assert client.get("a") == value + b"end"


def test_long_keys_go_as_far_as_the_engine_agrees(serve, engine):
    server = serve("-o", "key_max=65535", engine=engine)
    text, binary = server.connect(), server.connect()
    assert text.set("k" * 500, "x") == "STORED" and text.get("k" * 500) == b"x"
    stored = binary.binary(0x01, b"k" * 65535, bytes(8), b"y").status
    is_too_long = engine in ["lmdb", "hybrid"]
    assert (stored, text.get("k" * 65535)) == ((3, None) if is_too_long else (0, b"y"))
    assert text.ask("get " + "k" * 65536) == "CLIENT_ERROR bad command line format"


def test_cas_flush_and_dumps_can_be_turned_off_as_in_memcached(serve, memcached):
    def replies(server):
        client = server.connect()
        return [
            client.ask(command)
            for command in [
                "set a 0 0 1\r\n1",
                "mg a c",
                "cas a 0 0 1 0\r\n1",
                "md a C5",
                "ma a C5",
                "flush_all",
                "stats cachedump 1 1",
                "lru_crawler metadump all",
                "md a C0",
            ]
        ]

    assert replies(serve("-C", "-F", "-X")) == replies(memcached("-C", "-F", "-X"))


def test_r_makes_a_pipeline_yield(serve):
    client = serve("-R", 2).connect()
    client.send("mn\r\n" * 10)
    assert client.read(40) == b"MN\r\n" * 10 and client.stats()["conn_yields"] >= 4
