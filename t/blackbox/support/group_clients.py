"""Clients of a group that has logins and TLS. Each uses one feature, and checks what it is told."""
import collections
import contextlib
import hashlib
import itertools
import random
import re
import shutil
import time
import urllib.parse

from credentials import PASSWORD
from disk_helpers import backup_of, database
from harness import PATIENCE, Client, Server, wait_for

EXPECTED_ERRORS = re.compile("SERVER_ERROR .*(read-only|suspended|not confirmed|too few replicas"
                             "|storage failed|could not be)")
CONSTANT = {f"constant:{number}": b"%d" % number * 50 for number in range(200)}


class Refused(Exception):
    """The server is not the primary, or lacks replicas or room."""


def expect(reply, *wanted):
    if reply not in wanted:
        assert EXPECTED_ERRORS.match(reply), reply
        raise Refused(reply)


def value_for(key, version):
    """The flags hold the version, so any item can be checked by itself."""
    size = [10, 60, 100, 300, 700, 1500, 5000][version % 7] * (30 if version % 97 == 0 else 1)
    return hashlib.shake_128(f"{key} {version}".encode()).digest(size + version % 50)


def versions(client, keys):
    found = client.items(keys)
    for key, (value, version, _) in found.items():
        assert value == value_for(key, version), key
    return {key: version for key, (_, version, _) in found.items()}


def has_copied(client):
    stats = client.stats()
    return stats["role"] == "primary" or stats.get("replication_link") == "up"


def log_in(server, tls, user="admin"):
    client = Client(server.address, tls)
    try:
        assert client.set("login", f"{user} {PASSWORD}") == "STORED"
    except BaseException:
        client.close()
        raise
    return client


class GroupClient:
    """Repeats `step` at one server, and goes to the next when that fails."""

    user, pause = "admin", 0.01

    def __init__(self, name, servers, tls):
        self.name, self.servers, self.tls = name, servers, tls
        self.chance, self.counts = random.Random(), collections.Counter()

    def run(self, is_done):
        for self.server in itertools.cycle(self.servers):
            if is_done.wait(0.05):
                return
            with contextlib.suppress(OSError, Refused), self.connect() as client:
                while not is_done.wait(self.pause) and self.step(client) != "move on":
                    self.counts["steps"] += 1

    def connect(self):
        return log_in(self.server, self.tls, self.user)

    def finish(self, client):
        """Checks the primary, once all is quiet."""


class Tenant(GroupClient):
    """Knows which versions each of its keys may have: the last that was acknowledged, and those of
    later attempts. None stands for no item."""

    def __init__(self, *arguments):
        super().__init__(*arguments)
        self.allowed = {f"{self.name}:{number % 40}:{number}": {None} for number in range(2000)}
        self.keys = list(self.allowed)

    def choose(self, key):
        """A request, the replies that acknowledge it, and the versions that it may leave."""
        if self.chance.random() < 0.1:
            return b"delete %s\r\n" % key.encode(), ["DELETED", "NOT_FOUND"], {None}
        version, seconds = self.chance.getrandbits(30), self.chance.choice([0] * 9 + [2])
        value = value_for(key, version)
        request = b"set %s %d %d %d\r\n%s\r\n" % (key.encode(), version, seconds, len(value), value)
        return request, ["STORED"], {version, None} if seconds else {version}

    def write(self, client):
        writes = {key: self.choose(key) for key in self.chance.sample(self.keys, 20)}
        for key, (_, _, left) in writes.items():
            self.allowed[key] |= left
        client.send(b"".join(request for request, _, _ in writes.values()))
        replies = [client.line() for _ in writes]
        for (key, (_, wanted, left)), reply in zip(writes.items(), replies):
            with contextlib.suppress(Refused):
                expect(reply, *wanted)
                self.allowed[key] = left
                self.counts["writes"] += 1

    def flush(self, client):
        prefix = f"{self.name}:{self.chance.randrange(40)}:"
        keys = [key for key in self.keys if key.startswith(prefix)]
        for key in keys:
            self.allowed[key].add(None)
        expect(client.ask(f"flush_prefix {prefix}"), "OK")
        self.allowed.update((key, {None}) for key in keys)
        self.counts["prefix flushes"] += 1

    def check(self, client, keys):
        """Only a primary must be up to date, and only a primary acknowledges the writes around."""
        expect(client.set(f"{self.name}-before", "x"), "STORED")
        found = versions(client, keys)
        expect(client.set(f"{self.name}-after", "x"), "STORED")
        wrong = {key: (found.get(key), self.allowed[key]) for key in keys
                 if found.get(key) not in self.allowed[key]}
        assert not wrong, (self.server.folder, wrong)
        self.counts["reads checked"] += len(keys)

    def step(self, client):
        self.check(client, self.chance.sample(self.keys, 100))
        self.write(client)
        if self.chance.random() < 0.05:
            self.flush(client)

    def finish(self, client):
        self.check(client, self.keys)


class Producer(GroupClient):
    """Its name is the queue's. It stays at most so far ahead of its consumer."""

    user, LEAD = "writer", 500

    def __init__(self, *arguments):
        super().__init__(*arguments)
        self.numbers, self.undelivered = itertools.count(), collections.deque()

    def step(self, client):
        if len(self.undelivered) < self.LEAD:
            number = next(self.numbers)
            expect(client.set(self.name, value_for(self.name, number), flags=number), "STORED")
            self.undelivered.append(number)
            self.counts["messages"] += 1


class Consumer(GroupClient):
    """A message may come again only if its close was not acknowledged."""

    user, pause = "writer", 0.005

    def __init__(self, producer):
        super().__init__(producer.name, producer.servers, producer.tls)
        self.undelivered, self.seen, self.unclosed = producer.undelivered, set(), set()

    def take(self, client, options):
        reply = client.ask(f"get {self.name}/{options}")
        if not reply.startswith("VALUE "):
            return expect(reply, "END")
        number, size = map(int, reply.split()[2:])
        assert client.read(size + 2)[:-2] == value_for(self.name, number) and client.line() == "END"
        return number

    def note(self, number):
        assert number not in self.seen or number in self.unclosed, "a closed message came again"
        self.counts["repeats" if number in self.seen else "messages"] += 1
        self.seen.add(number)
        self.unclosed.add(number)
        while self.undelivered and self.undelivered[0] <= number:
            assert self.undelivered.popleft() in self.seen, "a message was lost or overtaken"

    def step(self, client):
        if (number := self.take(client, "open/t=100")) is None:
            return "move on"
        self.note(number)
        assert self.take(client, "close") is None
        self.unclosed.remove(number)

    def finish(self, client):
        def is_drained():
            while self.step(client) != "move on":
                pass
            return self.seen.issuperset(self.undelivered)

        wait_for(is_drained, "every acknowledged message")


class Watcher(GroupClient):
    """Reads for a while, and then not at all, so that lines are dropped."""

    user, pause = "reader", 0.2
    LINE = re.compile(r"ts=\d+\.\d+ gid=\d+ type=\w+( \w+=\S*)+|skipped=\d+")

    def step(self, client):
        assert client.ask("watch fetchers mutations deletions connevents") == "OK"
        client.socket.settimeout(1)
        for _ in range(1000):
            assert self.LINE.fullmatch(line := client.line()), line
            self.counts["lines"] += 1
        time.sleep(1)
        return "move on"


class Monitor(GroupClient):
    """Asks what an operator would, of replicas too."""

    user, pause = "reader", 0.2

    def step(self, client):
        for group in ["hotkeys", "curve", "queues", "conns"]:
            client.stats(group)
        keys = [urllib.parse.unquote(line.split()[0].removeprefix("key="))
                for line in client.lines("lru_crawler metadump all")]
        versions(client, [key for key in keys if re.match(r"tenant\d+:", key)][:500])
        assert not has_copied(client) or client.values(CONSTANT) == CONSTANT
        self.counts["visits"] += 1
        return "move on"


class Archivist(GroupClient):
    """Takes backups, and serves each from a folder of its own."""

    pause = 2

    def __init__(self, name, servers, tls, folder):
        super().__init__(name, servers, tls)
        self.folder = folder

    def step(self, client):
        client.socket.settimeout(5 * PATIENCE)
        if not has_copied(client):
            return "move on"
        if (reply := client.ask("backup")) != "OK":
            assert reply.startswith("SERVER_ERROR"), reply
            self.counts["failed backups"] += 1
            return "move on"
        shutil.rmtree(self.folder, ignore_errors=True)
        copy = Server(self.folder, ["-t", 1], self.server.engine)
        database(copy).parent.mkdir(exist_ok=True)
        shutil.copyfile(backup_of(self.server), database(copy))
        try:
            reader = copy.start().connect()
            assert reader.values(CONSTANT) == CONSTANT and reader.stats()["damaged_records"] == 0
            versions(reader, [f"tenant0:{number % 40}:{number}" for number in range(2000)])
        finally:
            copy.stop()
        self.counts["backups"] += 1
        return "move on"
