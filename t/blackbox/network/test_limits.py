"""Past a limit a client is refused, while the others are served and the cache stays as it is."""
import contextlib
import os
import resource
import socket
import struct

import pytest

from harness import SANITIZER, Client, Response, packet, wait_for

KEPT = {f"kept{number}": b"x" * 1000 for number in range(20000)}
resource.setrlimit(resource.RLIMIT_NOFILE, (resource.getrlimit(resource.RLIMIT_NOFILE)[1],) * 2)


@pytest.fixture(params=["default", "tokyocabinet"])
def besieged(serve, request):
    """Afterwards it must hold its items, take large writes, and have kept within its memory."""
    server = serve("-c", 3000, engine=request.param)
    client = server.connect()
    client.fill(KEPT.items())
    client.set("large", "x" * 1000000)
    before = server.status_field("VmHWM")
    yield server
    assert client.values(KEPT) == KEPT
    wait_for(lambda: client.set("another", "y" * 1000000) == "STORED")
    assert SANITIZER or server.status_field("VmHWM") - before < 200 << 10


def send_until_refused(client, data):
    with contextlib.suppress(OSError):
        client.send(data)
    with contextlib.suppress(ConnectionError):
        return client.line()


@pytest.mark.parametrize("start, size", [(b"set ", 3000), (b"get ", 33 << 20)])
def test_a_line_with_no_end(besieged, start, size):
    client = besieged.connect()
    assert send_until_refused(client, start + b"k " * (size // 2)) in [
        "CLIENT_ERROR line too long",
        None,
    ]
    assert client.is_closed()


def test_a_binary_header_that_claims_four_gibibytes(besieged):
    client = besieged.connect()
    request = packet(0x01, b"a", bytes(8))
    client.send(request[:8] + b"\xff\xff\xff\xff" + request[12:])
    assert Response(client).value == b"Too large."
    client.send(bytes(30 << 20))
    assert besieged.stats()["read_buf_bytes"] == 0


def test_lengths_that_disagree(besieged):
    client = besieged.connect()
    assert client.ask("set kept0 0 0 50000", "y" * 50001) == "CLIENT_ERROR bad data chunk"
    assert (
        besieged.connect().ask("set kept0 0 0 4294967297") == "CLIENT_ERROR bad command line format"
    )


def test_a_multi_get_of_100000_keys(besieged):
    client = besieged.connect()
    keys = [*KEPT, *(f"{number:0250}" for number in range(80000))]
    client.send("get " + " ".join(keys) + "\r\n")
    expected = b"".join(b"VALUE %s 0 1000\r\n%s\r\n" % (key.encode(), KEPT[key]) for key in KEPT)
    assert client.read(len(expected) + 5) == expected + b"END\r\n"


def test_clients_that_ask_for_much_and_never_read(besieged):
    for number in range(100):
        besieged.connect().send(
            "get large\r\n" * 10000 if number % 2 else "get" + " large" * 10000 + "\r\n"
        )
    wait_for(
        lambda: (stats := besieged.stats())["stalled_kicks"]
        and stats["response_obj_bytes"] <= 64 << 20
    )
    assert besieged.stats()["cmd_get"] < 100 * 20


def test_thousands_of_stalled_uploads(besieged):
    crowd = [besieged.connect() for _ in range(2000)]
    for number, client in enumerate(crowd):
        client.send(b"set up%d 0 0 1000000\r\nstart" % number)
    writer = besieged.connect()
    assert writer.set("meanwhile", "y" * 1000000) == "STORED"
    assert writer.stats()["upload_bytes"] <= 4 << 20
    wait_for(lambda: writer.stats()["upload_bytes"] == 0)
    for client in crowd[:5]:
        assert client.ask(b"." * 999995) == "STORED"
    assert writer.get("up0") == b"start" + b"." * 999995


def test_uploads_that_stall_just_before_their_end(besieged):
    for number in range(200):
        with contextlib.suppress(OSError):
            besieged.connect().send(b"set up%d 0 0 1000000\r\n" % number + bytes(1000000) + b"\r")
    wait_for(lambda: besieged.stats()["stalled_kicks"])
    assert besieged.stats()["read_buf_bytes"] <= (64 << 20) + 1000000 + 200 * (64 << 10)


def test_a_stalled_upload_may_still_send_its_last_byte(serve):
    server = serve()
    client, value = server.connect(), os.urandom(500000)
    client.send(b"set a 0 0 500000\r\n")
    wait_for(lambda: server.stats()["upload_bytes"])
    client.send(value + b"\r")
    wait_for(lambda: server.stats()["upload_bytes"] == 0)
    client.send("\n")
    assert client.line() == "STORED" and client.get("a") == value


def test_resets_in_the_middle_of_a_value_and_of_a_reply(besieged):
    for request in [
        b"set kept0 0 0 900000\r\n" + bytes(400000),
        b"get" + b" large" * 50 + b"\r\n",
    ] * 30:
        with Client(besieged.address) as client:
            client.socket.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
            client.send(request)
    wait_for(
        lambda: (stats := besieged.stats())["curr_connections"] == 2
        and stats["upload_bytes"] == stats["read_buf_bytes"] == stats["response_obj_bytes"] == 0
    )


def exercise(server):
    """Returns False at the first sign of the failure, which may only be an error or a close."""
    large = b"x" * 100000
    script = [
        (b"set a 0 0 100000\r\n" + large, "STORED"),
        (b"append a 0 0 1\r\ny", "STORED"),
        (b"ms n 3\r\n100", "HD"),
        (b"decr n 91", "9"),
        (b"touch a 100", "TOUCHED"),
        (b"get p:1", "END"),
        (b"mg a s", "HD s100001"),
        (b"delete n", "DELETED"),
    ]
    with contextlib.suppress(ConnectionError), Client(server.address) as client:
        for request, expected in script:
            if (reply := client.ask(request)) != expected:
                assert reply.startswith(("SERVER_ERROR", "NOT_STORED")), request[:30]
                return False
        assert client.get("a") in [large + b"y", None]
        for request in ["stats", "stats detail dump", "lru_crawler metadump all"]:
            client.send(request + "\r\n")
            while (line := client.line()) != "END" and "SERVER_ERROR" not in line:
                continue
        return client.ask("backup")


@pytest.mark.parametrize("engine", ["default", "tokyocabinet", "lmdb", "hybrid"])
def test_allocations_and_system_calls_may_fail_in_turn(serve, faults, engine):
    """The server must go on, and stop cleanly: under the sanitizers, with no leak."""
    server = serve("-t", 1, "-D", ":", engine=engine, started=False)
    for turn in range(1, 1000):
        server.popen["env"] = faults.environment(fail_at=turn)
        server.start()
        with faults.switch("armed"):
            exercise(server)
        assert wait_for(lambda: exercise(server)).startswith(("OK", "SERVER_ERROR"))
        server.stop()
        if not (faults.folder / "reached").exists():
            break
        (faults.folder / "reached").unlink()
    assert 20 < turn < 999
