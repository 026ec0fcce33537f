"""Version 1 of the replication stream, as it was released. It shares nothing with the server."""
import base64
import struct
from typing import NamedTuple

from harness import Client

HEADER = struct.Struct(">cBHIIQQ")


class Message(NamedTuple):
    kind: bytes
    key: bytes
    marks: int = 0
    flags: int = 0
    time: int = 0
    cas: int = 0
    value: bytes = b""

    def encode(self) -> bytes:
        return HEADER.pack(self.kind, self.marks, len(self.key), len(self.value), self.flags,
                           self.time, self.cas) + self.key + self.value


class Batch(NamedTuple):
    epoch: int
    end: int
    next: int
    messages: list[Message]

    def encode(self) -> bytes:
        body = b"".join(message.encode() for message in self.messages)
        return b"BATCH %d %d %d %d\r\n%s" % (self.epoch, self.end, self.next, len(body), body)


def split(body: bytes) -> list[Message]:
    messages = []
    while body:
        kind, marks, key_size, value_size, flags, time, cas = HEADER.unpack_from(body)
        rest = body[HEADER.size:]
        key, value = rest[:key_size], rest[key_size:][:value_size]
        body = rest[key_size + value_size:]
        assert (len(key), len(value)) == (key_size, value_size)
        messages.append(Message(kind, key, marks, flags, time, cas, value))
    return messages


def parse(answer: bytes) -> Batch:
    """Accepts only what the first release's replica accepts."""
    line, _, body = answer.partition(b"\r\n")
    word, epoch, end, following, size = line.split()[:5]
    assert word == b"BATCH" and int(size) == len(body), line
    messages = split(body)
    assert all(each.kind in (b"IAK" if each.key else b"FS") and each.time < 2**32
               for each in messages)
    return Batch(int(epoch), int(end), int(following), messages)


def exchange(client: Client, request: str) -> bytes:
    line: str = client.ask(request)
    body: bytes = client.read(int(line.split()[4])) if line.startswith("BATCH ") else b""
    return line.encode() + b"\r\n" + body


def fetch_request(keys: list[bytes]) -> str:
    return "replicate 1 fetch " + ",".join(base64.b64encode(key).decode() for key in keys)


class Reader:
    """Copies and follows a primary. `items` has the last message about each key that is present."""

    def __init__(self, client: Client) -> None:
        self.client = client
        self.items: dict[bytes, Message] = {}
        hello = self.ask("replicate 1 hello ")
        assert hello.messages[0].kind == b"S"
        self.epoch, self.position = hello.epoch, hello.end
        self.copy()

    def ask(self, request: str) -> Batch:
        batch = parse(exchange(self.client, request))
        for message in batch.messages:
            if message.kind == b"I":
                self.items[message.key] = message
            elif message.kind == b"A":
                self.items.pop(message.key, None)
            elif message.kind == b"F" and message.time == 0:
                self.items.clear()
        return batch

    def copy(self) -> None:
        cursor = 0
        while True:
            listed = self.ask(f"replicate 1 list {cursor}")
            keys = [message.key for message in listed.messages]
            while keys:
                fetched = self.ask(fetch_request(keys)).next
                assert fetched > 0
                del keys[:fetched]
            if (cursor := listed.next) == 0:
                return

    def catch_up(self) -> None:
        while True:
            batch = self.ask(f"replicate 1 changes {self.epoch} {self.position}")
            self.position = batch.next
            if any(message.kind == b"F" for message in batch.messages):
                self.copy()
            if batch.next == batch.end:
                return
