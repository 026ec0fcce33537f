"""Clients that write to every server of a group and record the answers, and what must be true of
that record."""
import collections
import contextlib
import itertools
import random
import threading
import time

from harness import Client

Write = collections.namedtuple("Write", "key value epoch sent answered is_acknowledged")


def status(client):
    return dict(line.split()[1:] for line in iter(client.line, "END"))


class Writer(threading.Thread):
    """Sets, overwrites and deletes keys of its own at one server. A value of None is a delete."""

    def __init__(self, server, name, is_done):
        super().__init__()
        self.server, self.name, self.is_done = server, name, is_done
        self.writes, self.counter, self.chance = [], itertools.count(), random.Random(name)

    def choose(self):
        """A key is used again only if its last write was acknowledged, and so cannot come late."""
        number = next(self.counter)
        value = b"%d" % number * self.chance.choice([1, 1, 1, 40])
        if self.writes and self.writes[-1].is_acknowledged and self.chance.random() < 0.3:
            return self.writes[-1].key, self.chance.choice([value, None])
        return f"{self.name}-{number}", value

    def write(self, client):
        key, value = self.choose()
        command = (b"delete %s\r\n" % key.encode() if value is None else
                   b"set %s 0 0 %d\r\n%s\r\n" % (key.encode(), len(value), value))
        self.writes.append(Write(key, value, None, time.monotonic(), None, False))
        client.send(b"manage status\r\n" + command + b"manage status\r\n")
        before, reply, after = status(client), client.line(), status(client)
        if reply in ["STORED", "DELETED", "NOT_FOUND"]:
            is_sure = before["term"] == after["term"]
            self.writes[-1] = self.writes[-1]._replace(
                epoch=is_sure and before["term"], answered=time.monotonic(), is_acknowledged=True)
        elif "read-only" in reply or "suspended" in reply:
            self.writes.pop()
            time.sleep(0.01)

    def run(self):
        while not self.is_done.wait(0.02):
            with contextlib.suppress(OSError), Client(self.server.address) as client:
                while not self.is_done.wait(0.003):
                    self.write(client)


class History:
    def __init__(self, servers, writers_each=2):
        self.is_done = threading.Event()
        self.writers = [Writer(server, f"s{place}w{number}", self.is_done)
                        for place, server in enumerate(servers) for number in range(writers_each)]

    def __enter__(self):
        for writer in self.writers:
            writer.start()
        return self

    def __exit__(self, *_):
        self.is_done.set()
        for writer in self.writers:
            writer.join()

    def acknowledged(self):
        return [write for writer in self.writers for write in writer.writes
                if write.is_acknowledged]

    def has_acknowledged_since(self, moment, server=None):
        return any(write.is_acknowledged and write.sent > moment for writer in self.writers
                   if server in [None, writer.server] for write in writer.writes[-3:])

    def lost(self, server):
        """The keys that have neither their last acknowledged value, nor that of a later attempt."""
        allowed = collections.defaultdict(lambda: {None})
        for write in itertools.chain.from_iterable(writer.writes for writer in self.writers):
            allowed[write.key] = {write.value,
                                  *([] if write.is_acknowledged else allowed[write.key])}
        with Client(server.address) as client:
            found = client.values(allowed)
        return [key for key, values in allowed.items() if found.get(key) not in values]

    def overlaps(self):
        """The pairs of epochs of which each acknowledged a write before the other was sent one."""
        first_answered, last_sent = {}, {}
        for write in self.acknowledged():
            if write.epoch:
                first_answered[write.epoch] = min(write.answered,
                                                  first_answered.get(write.epoch, write.answered))
                last_sent[write.epoch] = max(write.sent, last_sent.get(write.epoch, write.sent))
        return [(one, two) for one, two in itertools.combinations(last_sent, 2)
                if first_answered[one] < last_sent[two] and first_answered[two] < last_sent[one]]
