"""The same generated commands go to Debian's memcached and to plugcached, and must get the same
replies and leave the same counts. DIFFERENTIAL_SEEDS asks for a longer run."""
import os
import random
import re
import struct

import pytest

from generate import LONG_KEY, Generator
from harness import Response, packet

SEEDS = range(int(os.environ.get("DIFFERENTIAL_SEEDS", 2)))
COUNTERS = """cmd_get cmd_set cmd_flush cmd_touch cmd_meta get_hits get_misses delete_hits
    delete_misses incr_hits incr_misses decr_hits decr_misses cas_hits cas_misses cas_badval
    touch_hits touch_misses store_too_large store_no_memory""".split()
END = 0xFFFFFFFF
# Without its background threads, which now and then make it copy a counter instead of padding it.
STEADY = ["-m", 256, "-o", "no_lru_maintainer,no_lru_crawler"]


def in_pieces(client, data, rng):
    """memcached closes on a long line that pauses, so only the first bytes are cut up."""
    reach = min(len(data), 600)
    cuts = sorted(rng.randrange(reach) for _ in range(rng.choice([0, 0, 1, 4])))
    for start, end in zip([0, *cuts], [*cuts, len(data)]):
        client.send(data[start:end])


def mask_times(match):
    """Lifetimes are thousands of seconds apart, or the same."""
    seconds = int(match[2])
    return match[1] + (
        b"-1" if seconds == -1 else b"%d" % (min(abs(seconds), 10**7) / 1000 + 0.5)
    )


def text_replies(client):
    lines = []
    while (line := client.file.readline()) != b"MN\r\n":
        assert line, "the connection was closed"
        value = b""
        if line.startswith((b"VALUE ", b"VA ")):
            value = client.read(int(line.split(b" ")[3 if line[2:3] == b"L" else 1]) + 2)
        line = re.sub(rb"^(VALUE \S+ \d+ \d+) \d+", rb"\1 CAS", line)
        line = re.sub(rb"( c| cas=)[1-9]\d*", rb"\1CAS", line)
        line = re.sub(rb"( l| la=| cls=|^VERSION )[\d.]+", rb"\1", line)
        line = re.sub(rb"( t| exp=)(-?\d+)", mask_times, line)
        lines.append(line + value[:400] + b"%d" % hash(value))
    return lines


def binary_replies(client):
    replies = []
    while (reply := Response(client)).opaque != END:
        replies.append(
            (
                reply.opcode,
                reply.status,
                reply.opaque,
                reply.cas != 0,
                reply.extras,
                reply.key,
                reply.opcode != 0x0B and hash(reply.value),
            )
        )
    return replies


class Side:
    def __init__(self, server, protocol, skips_values):
        self.client, self.control = server.connect(), server.connect()
        self.binary, self.skips_values = protocol == "binary", skips_values

    def cas_for(self, command):
        found = re.search(r"cas=(\d+)", self.control.ask(b"me " + command.key))
        return max(int(found[1]) + command.cas_offset, 0) if found else 12345

    def encode(self, command):
        request = command.request
        if needs_cas(command) and self.binary:
            request = (
                request[:16] + struct.pack(">Q", self.cas_for(command) or 1 << 60) + request[24:]
            )
        elif needs_cas(command):
            request = request.replace(b"{cas}", b"%d" % (self.cas_for(command) or 1 << 60))
        return request + (command.skipped if self.skips_values else b"")

    def exchange(self, commands, rng):
        data = b"".join(map(self.encode, commands))
        in_pieces(self.client, data + (packet(0x0A, opaque=END) if self.binary else b"mn\r\n"), rng)
        return (binary_replies if self.binary else text_replies)(self.client)

    def counters(self):
        stats = self.control.stats()
        return {name: stats[name] for name in COUNTERS}


def needs_cas(command):
    return command.key and (command.request[0] == 0x80 or b"{cas}" in command.request)


def must_be_first(command):
    """In its pipeline: a CAS is read just before; a large value could fill the sockets while
    replies do; and memcached's answer to the others depends on what came before them."""
    request = command.request
    return (
        needs_cas(command)
        or len(request + command.skipped) > 2000
        or LONG_KEY in request
        or re.match(rb"incr|decr|ma|\x80[\x05\x06\x15\x16]", request)
    )


def pipelines(make, rng, count):
    pipeline = []
    for _ in range(count):
        command = make()
        if pipeline and (must_be_first(command) or rng.random() < 0.3):
            yield pipeline
            pipeline = []
        pipeline.append(command)


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("protocol", ["text", "meta", "binary"])
def test_replies_and_counters_match_memcached(serve, memcached, engine, protocol, seed):
    ours = Side(serve("-m", 256, engine=engine), protocol, True)
    theirs = Side(memcached(*STEADY), protocol, False)
    rng = random.Random(seed)
    history = []
    for pipeline in pipelines(getattr(Generator(seed), protocol), rng, 2500):
        history = [*history[-12:], [command.request[:90] for command in pipeline]]
        story = "\n".join(map(str, history))
        assert ours.exchange(pipeline, rng) == theirs.exchange(pipeline, rng), story
        assert ours.counters() == theirs.counters(), story


@pytest.mark.parametrize(
    "request_bytes",
    [
        packet(0x00),
        packet(0x00, b"k", bytes(4)),
        packet(0x00, b"k", b"", b"v"),
        packet(0x01, b"k", bytes(4), b"v"),
        packet(0x01, b"", bytes(8), b"v"),
        packet(0x04, b"k", bytes(4)),
        packet(0x05, b"k", bytes(16)),
        packet(0x0A, b"k"),
        packet(0x08, b"", bytes(8)),
        packet(0x0E, b"k", bytes(8), b"v"),
        packet(0x1C, b"k"),
        packet(0x00, b"k" * 251),
        packet(0x07),
        packet(0x17),
        packet(0x0A) + b"\x81" + bytes(23),
        packet(0x00, b"key")[:8] + struct.pack(">I", 1) + bytes(12) + b"key",
        b"quit\r\n",
        b"quit now\r\n",
        b"GET / HTTP/1.1\r\nflush_all\r\n",
    ],
    ids=lambda data: data[:12].hex(),
)
def test_what_ends_a_connection_gets_the_same_last_words(serve, memcached, request_bytes):
    def last_words(server):
        client = server.connect()
        client.send(request_bytes)
        return client.file.read()

    assert last_words(serve()) == last_words(memcached())


def test_commands_that_run_the_server_get_the_same_replies(serve, memcached):
    commands = """cache_memlimit 1000000001, cache_memlimit 7, cache_memlimit x, shutdown now,
        slabs automove x, slabs automove 1, slabs automove 3, slabs automove ratio,
        slabs automove ratio 0.5, slabs reassign 1 1, slabs reassign 1 x, slabs reassign 999 1,
        lru_crawler crawl 0, lru_crawler crawl 999, lru_crawler tocrawl 5, lru_crawler tocrawl x,
        lru_crawler sleep x, lru_crawler sleep 100, lru_crawler sleep 1000001, lru mode segmented,
        lru tune 10 20 0.2 2.0, verbosity x, watch, slabs automove ratio x, slabs reassign 0 1,
        slabs reassign -2 1, slabs reassign 1 -1, lru, lru x, lru mode, lru mode x, lru temp_ttl,
        lru temp_ttl x, lru temp_ttl 1x, lru temp_ttl -1, lru temp_ttl 5 6, lru tune 1 2 3,
        lru tune x 2 1 2, lru tune -1 2 1 2, lru tune 1 2 1x 2, lru tune 1 2 1 1e999,
        lru tune 50 30 1e1 .5, lru tune 50 31 1 2, lru tune 1 2 0 2, lru tune 1 2 1 -1,
        lru tune 1 2 3 4 5, extstore, extstore x 1, extstore item_size, extstore item_size x,
        extstore item_age 1, extstore max_frag 0.5, extstore max_frag x, extstore free_memchunks 1,
        extstore free_memchunks 1 1, stats extstore""".split(",")
    commands += [f"{command} noreply\r\nmn" for command in [
        "lru mode flat", "lru mode x", "slabs automove ratio 0.5", "extstore item_size 1"]]

    def replies(server):
        return {command: server.connect().ask(command.strip()) for command in commands}

    assert replies(serve("-A", "-W")) == replies(memcached("-A", "-W"))
