"""The limits that docs/limits.md and docs/queues.md state, each at its value and just past it."""
import socket
import struct

import pytest

from harness import PATIENCE, Client, refusal, wait_for
from replicas import await_link, await_same
from web_client import Web

KIB, MIB = 1 << 10, 1 << 20
BAD_FORMAT = "CLIENT_ERROR bad command line format"
TOO_LARGE = "SERVER_ERROR object too large for cache"
BINARY_SET = 0x01
QUEUES = ["--queues", "q:", "-M"]


def test_a_key_has_250_bytes_in_every_protocol(serve):
    web = Web(serve)
    for size, replies in [(250, ["END", "EN", 0, 201]), (251, [BAD_FORMAT, BAD_FORMAT, 4, 400])]:
        key, connect = "k" * size, web.server.connect
        assert [connect().ask(f"get {key}"), connect().ask(f"mg {key}"),
                connect().binary(BINARY_SET, key.encode(), bytes(8), b"x").status,
                web("PUT", f"/keys/{key}", b"x").status] == replies


@pytest.mark.parametrize("engine, most", [("hybrid", 2048), ("lmdb", 503)])
def test_an_engine_may_have_a_lower_limit_for_keys(serve, engine, most):
    client = serve("-o", "key_max=65535", engine=engine).connect()
    assert client.set("k" * most, "x") == "STORED" and client.get("k" * most) == b"x"
    assert client.set("k" * (most + 1), "x") == TOO_LARGE


@pytest.mark.parametrize("options, flags, overhead", [([], 0, 59), ([], 1, 63), (["-C"], 0, 51)])
def test_an_item_has_a_mebibyte_with_its_key_and_overhead(serve, options, flags, overhead):
    client = serve(*options).connect()
    value = bytes(MIB - len("key") - overhead)
    assert client.set("key", value, flags) == "STORED" and client.get("key") == value
    assert client.set("key", value + b"x", flags) == TOO_LARGE


def test_an_item_may_be_half_of_the_memory_or_a_gibibyte(serve):
    serve("-m", 8, "-I", 4 * MIB)
    serve("-m", "4g", "-I", "1g")
    assert "-I" in refusal("-m", 8, "-I", 4 * MIB + 1)
    assert "-I" in refusal("-m", "4g", "-I", 1024 * MIB + 1)


@pytest.mark.parametrize("field", ["flags", "exptime"])
def test_flags_and_an_expiry_have_32_bits(client, field):
    assert client.set("a", "x", **{field: 2**32 - 1}) == "STORED" and client.get("a") == b"x"
    assert client.set("a", "y", **{field: 2**32}) == BAD_FORMAT


@pytest.mark.parametrize("start, most, reply",
                         [(b"mg a", 2 * KIB, "EN"), (b"get a", 32 * MIB, "END")])
def test_a_line_must_end_within_its_limit(serve, start, most, reply):
    client = serve().connect()
    client.send(start.ljust(most) + b"\n")
    assert client.line() == reply
    client.send(start.ljust(most + 1))
    assert client.line() == "CLIENT_ERROR line too long" and client.is_closed()


def test_an_opaque_token_has_32_bytes(serve):
    client = serve().connect()
    assert client.ask("mg a O" + "x" * 32) == "EN O" + "x" * 32
    assert client.ask("mg a O" + "x" * 33) == "CLIENT_ERROR opaque token too long"


def test_a_reply_over_udp_has_two_items_and_64_kibibytes(serve):
    server = serve("-U", "{port}", "-I", "1k")
    client, most = server.connect(), 2 * KIB + 64 * KIB

    def first_datagram(size):
        """The reply has 80 values of `a`, and one of `b` that makes up the size."""
        client.set("a", bytes(820))
        client.set("b", bytes(size - 80 * 820 - 81 * len("VALUE a 0 820\r\n\r\n") - len("END\r\n")))
        with socket.socket(type=socket.SOCK_DGRAM) as udp:
            udp.settimeout(PATIENCE)
            udp.sendto(struct.pack(">4H", 1, 0, 1, 0) + b"get" + b" a" * 80 + b" b\r\n",
                       server.address)
            return udp.recv(2000)[8:]

    assert first_datagram(most).startswith(b"VALUE a")
    assert first_datagram(most + 1).startswith(b"SERVER_ERROR reply too large")


@pytest.mark.parametrize("text, most", [
    (lambda count: "".join(f"user{n}:secret\n" for n in reversed(range(count))), 1024),
    (lambda size: "u" * size + ":secret", 1024),
    (lambda size: "user:" + "p" * size, 1024),
    (lambda size: "\nuser:secret".rjust(size, "#"), MIB)], ids="users name password file".split())
def test_a_file_of_users_is_bounded(serve, tmp_path, text, most):
    file = tmp_path / "users"
    file.write_text(text(most))
    login = text(most).splitlines()[-1].replace(":", " ")
    assert serve("-Y", file).connect().set("login", login) == "STORED"
    file.write_text(text(most + 1))
    assert str(file) in refusal("-Y", file)


def test_a_login_has_four_kibibytes(serve, tmp_path):
    (tmp_path / "users").write_text("user:secret")
    client = serve("-Y", tmp_path / "users").connect()
    assert client.set("login", "user secret".rjust(4 * KIB + 1)).startswith("CLIENT_ERROR")
    assert client.set("login", "user secret".rjust(4 * KIB)) == "STORED"


def test_a_counted_prefix_has_250_bytes(serve):
    client = serve("-D", ":", "-o", "key_max=300").connect()
    client.values(["a" * 250 + ":", "b" * 251 + ":"])
    assert [line.split()[1] for line in client.lines("stats detail dump")] == ["a" * 250]


def test_http_headers_have_16_kibibytes_and_room_for_an_encoded_key(serve):
    web = Web(serve)

    def status_with(size):
        """Line ends do not count."""
        first = "GET /healthz HTTP/1.0"
        with Client(("127.0.0.1", web.port)) as client:
            return client.ask(f"{first}\r\n" + "Padding: ".ljust(size - len(first), "x"), "")[9:12]

    assert [status_with(16 * KIB + 3 * 250 + more) for more in [0, 1]] == ["200", "400"]


def test_sixteen_replicas_confirm_writes_and_a_further_one_only_follows(serve):
    primary = serve("--min-replicas", 16, "-o", f"replication_timeout={PATIENCE}")
    replicas = [serve("--replica-of", primary.where, "-t", 1) for _ in range(17)]
    for replica in replicas:
        await_link(replica)
    wait_for(lambda: primary.stats()["replication_replicas"] >= 16)
    assert primary.connect().set("a", "x") == "STORED"
    await_same(primary, *replicas)
    assert primary.stats()["replication_replicas"] == 16
    assert "--min-replicas" in refusal("--min-replicas", 17)


def test_a_queues_name_has_240_bytes(serve, engine):
    client = serve(*QUEUES, engine=engine).connect()
    name = "q:".ljust(240, "n")
    assert client.set(name, "x") == "STORED" and client.get(name + "/open/t=10") == b"x"
    assert client.ask(f"get {name}/peek/t=100").startswith("CLIENT_ERROR")
    assert client.set(name + "n", "x").startswith("CLIENT_ERROR")


def test_the_prefix_of_queues_has_200_bytes(serve):
    client = serve("--queues", "q" * 200, "-M").connect()
    client.fill([("q" * 200, "1"), ("q" * 200, "2")])
    assert client.get("q" * 200) == b"1" and "--queues" in refusal("--queues", "q" * 201, "-M")


def test_a_wait_for_a_message_lasts_an_hour_at_most(serve):
    client = serve(*QUEUES).connect()
    client.set("q:a", "x")
    assert client.ask("get q:a/t=3600001").startswith("CLIENT_ERROR")
    assert client.get("q:a/t=3600000") == b"x"


def test_a_connection_has_eight_open_reads(serve):
    client = serve(*QUEUES).connect()
    client.fill((f"q:{number}", "x") for number in range(9))
    assert [client.get(f"q:{number}/open") for number in range(8)] == [b"x"] * 8
    assert client.ask("get q:8/open").startswith("CLIENT_ERROR")
    assert client.get("q:0/close") is None and client.get("q:8/open") == b"x"
