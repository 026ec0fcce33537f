"""Seeded commands for the differential test, valid and malformed.

They avoid only what docs/compatibility.md lists as different.
"""
import base64
import collections
import random
import struct

from harness import packet

# `request` is sent to both servers. `skipped` follows it for plugcached alone: the value of a
# refused store, which memcached would run as a command. In a text request, {cas} stands for each
# server's own CAS of `key` plus `cas_offset`; a binary request gets that in its header.
Command = collections.namedtuple("Command", "request skipped key cas_offset",
                                 defaults=(b"", None, 0))

KEYS = [b"a", b"b", b"c", b"n:1", b"n:2", b"k" * 250, b"\xff\x01"]
LONG_KEY = b"L" * 251
COUNTS = [b"0", b"1", b"9", b"10", b"99", b"4294967295", b"4294967296", b"9223372036854775807",
          b"9223372036854775808", b"18446744073709551615", b"007", b"+5", b"-0"]
NOT_COUNTS = [b"18446744073709551616", b"-1", b"x", b"1x", b"1.5", b"-", b"0x10"]
# No minus signs: memcached refuses a counter from 2**63 on if one is left anywhere in its chunk.
VALUES = [value for value in COUNTS + NOT_COUNTS if b"-" not in value]
VALUES += [b"", b"", b" 7", b"7 ", b"7 x", b"two\r\nlines", b"\0", b"v" * 300]
TIMES = [b"0", b"0", b"0", b"5000", b"9000", b"2592000", b"2592001", b"-1", b"2147483647"]
FLAGS = [count for count in COUNTS if int(count) < 2**32]  # memcached wraps the others
LIFETIMES = [b"0", b"5000", b"9000"]


class Generator:
    def __init__(self, seed):
        self.random = random.Random(seed)
        self.pick = self.random.choice

    def rarely(self, chance=0.04):
        return self.random.random() < chance

    def key(self):
        return LONG_KEY if self.rarely(0.01) else self.pick(KEYS)

    def number(self, usual):
        return self.pick(NOT_COUNTS[2:]) if self.rarely() else self.pick(usual)

    def value(self):
        if self.rarely(0.01):
            return b"w" * self.pick([5000, 9000, 70000, 600000, 1048576, 1048516, 1048517])
        return self.pick(VALUES)

    def cas_offset(self):
        return self.pick([0, 0, 0, 1, -1])

    def line(self, *words):
        gap = b"  " if self.rarely() else b" "
        return gap.join(words) + self.pick([b"\r\n"] * 20 + [b"\n", b" \r\n"])

    def suffix(self):
        return self.pick([[]] * 12 + [[b"noreply"]] * 3 + [[b"other"], [b"x", b"noreply"]])

    def text(self):
        return self.pick([self.text_store] * 6 + [self.text_get] * 4 + [self.text_change] * 5 +
                         [self.text_other])()

    def text_store(self):
        verb = self.pick([b"set", b"set", b"add", b"replace", b"append", b"prepend", b"cas"])
        key, value, suffix = self.key(), self.value(), self.suffix()
        flags, exptime = self.number(FLAGS), self.number(TIMES)
        line = self.line(verb, key, flags, exptime, b"%d" % len(value),
                         *[b"{cas}"] * (verb == b"cas"), *suffix)
        body = value + (b"!!" if self.rarely(0.02) else b"\r\n")
        if key == LONG_KEY or {flags, exptime} & set(NOT_COUNTS[2:]) or len(suffix) > 1:
            return Command(line, body, KEYS[0])
        return Command(line + body, b"", key, self.cas_offset())

    def text_get(self):
        verb = self.pick([[b"get"], [b"gets"], [b"gat", self.number(TIMES)],
                          [b"gats", self.number(TIMES)]])
        return Command(self.line(*verb, *(self.key() for _ in range(self.pick([0, 1, 1, 2, 5])))))

    def text_change(self):
        words = self.pick([
            [b"incr", self.key(), self.number(COUNTS + NOT_COUNTS[:2])],
            [b"decr", self.key(), self.number(COUNTS)],
            [b"touch", self.key(), self.number(TIMES)],
            [b"delete", self.key(), *self.pick([[], [], [b"0"], [b"x"], [b"-1"]])]])
        return Command(self.line(*words[:self.pick([4] * 30 + [1, 2])], *self.suffix()))

    def text_other(self):
        return Command(self.line(self.pick([
            b"", b"nonsense", b"GET a", b"version", b"version x", b"verbosity", b"verbosity 0",
            b"verbosity x", b"verbosity 0 noreply", b"flush_all", b"flush_all 0", b"flush_all x",
            b"flush_all noreply", b"flush_all -1", b"flush_all 0 0 0", b"stats nonsense", b"set",
            b"set a 0 0 -1", b"set a 0 0 x", b"set a 0 0 2147483646", b"get a\0 b", b"m", b"mz a",
            b"stats detail", b"stats cachedump", b"stats cachedump x 1", b"stats cachedump 200 1",
            b"slabs", b"slabs reassign 1 1", b"slabs reassign x 1", b"slabs reassign 200 1",
            b"slabs automove 3", b"slabs automove 1", b"cache_memlimit 1", b"cache_memlimit x",
            b"lru_crawler", b"lru_crawler sleep 1000001", b"shutdown",
            b"refresh_certs", b"stats sizes", b"stats extstore"])))

    def meta(self):
        if self.rarely(0.15):
            return self.text()
        return self.pick([self.meta_get] * 4 + [self.meta_set] * 4 + [self.meta_arithmetic] * 2 +
                         [self.meta_delete, self.meta_delete, self.meta_other])()

    def meta_words(self, flags):
        """The key, how it is written, the flags, and whether they are refused."""
        key = self.pick(KEYS[:5])
        flags = self.random.sample(flags, self.pick([0, 1, 2, 3, 4, 5]))
        flags += [flag for flag in [b"k", b"O42", b"q", b"Pp", b"Lx"] if self.rarely(0.12)]
        if self.rarely():
            flags.append(self.pick([b"z", b"!", b"Tx", b"N", b"Cx", b"Fx", b"Dx", b"Jx", b"M",
                                    b"k k", b"\x80"]))
        self.random.shuffle(flags)
        if self.rarely(0.1):
            return key, base64.b64encode(key), [*flags, b"b"]
        return key, key, flags

    def meta_get(self):
        _, name, flags = self.meta_words([
            b"v", b"v", b"c", b"f", b"s", b"t", b"h", b"l", b"u", b"T" + self.pick(LIFETIMES),
            b"N" + self.pick(LIFETIMES), b"R" + self.pick([b"100", b"7000", b"20000"])][1:])
        return Command(self.line(b"mg", name, *flags))

    def meta_set(self):
        value = self.value()
        key, name, flags = self.meta_words([
            b"c", b"C{cas}", b"I", b"F" + self.pick(FLAGS), b"T" + self.pick(TIMES),
            b"M" + self.pick([b"S", b"E", b"R", b"A", b"P", b"A", b"P", b"x"])])
        return Command(self.line(b"ms", name, b"%d" % len(value), *flags) + value + b"\r\n", b"",
                       key, self.cas_offset())

    def meta_delete(self):
        key, name, flags = self.meta_words(
            [b"I", b"C{cas}", b"T" + self.pick(LIFETIMES), b"v", b"t"])
        return Command(self.line(b"md", name, *flags), b"", key, self.cas_offset())

    def meta_arithmetic(self):
        key, name, flags = self.meta_words([
            b"v", b"t", b"c", b"C{cas}", b"N" + self.pick(LIFETIMES), b"T" + self.pick(LIFETIMES),
            b"J" + self.pick(COUNTS), b"D" + self.pick(COUNTS),
            b"M" + self.pick([b"I", b"+", b"D", b"-", b"x"])])
        if not {b"MD", b"M-"} & set(flags):  # memcached forgets T when the count gets longer
            flags = [flag for flag in flags if flag[:1] != b"T"]
        if any(flag[:1] == b"N" for flag in flags):  # and q when it creates the counter
            flags = [flag for flag in flags if flag != b"q"]
        return Command(self.line(b"ma", name, *flags), b"", key, self.cas_offset())

    def meta_other(self):
        return Command(self.line(self.pick([
            b"mg", b"ms", b"md", b"ma", b"me", b"ms a", b"ms a x", b"ms a -1", b"me a", b"me b",
            b"me n:1", b"me bm9uZQ== b", b"me Y b", b"mg Y b", b"mg YQ b", b"mg " + LONG_KEY,
            b"md " + LONG_KEY, b"ma " + LONG_KEY, b"mg a" + b" v" * 18, b"md a" + b" v" * 18,
            b"mg none O" + b"o" * 31, b"md none O" + b"o" * 33])))

    def binary(self):
        key, value = self.pick(KEYS), self.value()
        exptime = struct.pack(">I", self.pick([0, 0, 0, 5000, 2592000, 2592001, 2147483647]))
        flags = struct.pack(">I", self.pick([0, 1, 0xffffffff]))
        amounts = struct.pack(">QQ", *(int(self.pick(COUNTS)) for _ in range(2)))
        opcodes, parts = self.pick([
            *[([0x00, 0x09, 0x0c, 0x0d], [key])] * 4,
            *[([0x01, 0x02, 0x03, 0x11, 0x12, 0x13], [key, flags + exptime, value])] * 5,
            *[([0x0e, 0x0f, 0x19, 0x1a], [key, b"", value])] * 2,
            *[([0x05, 0x06, 0x15, 0x16], [key, amounts + self.pick([exptime, b"\xff" * 4])])] * 3,
            *[([0x1c, 0x1d, 0x1e, 0x23, 0x24], [key, exptime])] * 2,
            ([0x04, 0x14], [key]),
            self.pick([([0x0a, 0x0b], []), ([0x08, 0x18], []), ([0x08], [b"", bytes(4)]),
                       ([0x1b, 0x1f, 0x30, 0xff], [b"", b"", b"body"]),
                       ([0x10], [self.pick([b"nonsense", b"sizes", b"detail x"])])])])
        request = packet(self.pick(opcodes), *parts, opaque=self.random.getrandbits(31))
        return Command(request, b"", key if self.rarely(0.25) else None, self.cas_offset())
