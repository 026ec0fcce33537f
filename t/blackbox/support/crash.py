"""Writers that know what the server must hold after a crash."""
import collections
import hashlib
import random
import threading
import time

from harness import Client

ABSENT = None


class Lost(AssertionError):
    """The server broke its promise."""


def value_for(key, version, size):
    return hashlib.shake_128(f"{key} {version}".encode()).digest(size)


class Writer:
    """Owns some keys. A state is ABSENT or (value, flags, whether it has an expiry). Each key has
    the state that was last acknowledged, and any that were asked for since."""

    def __init__(self, name, seed, key_count):
        self.random = random.Random(f"{name} {seed}")
        self.keys = [f"{name}:{number}" for number in range(key_count)]
        self.possible = {key: [ABSENT] for key in self.keys}
        self.history = collections.defaultdict(list)  # of (state, when it was replaced)
        self.issued = {}  # each CAS that was seen, and of what
        self.version = 0
        self.acknowledged = 0
        self.failure = None

    def plan(self, key):
        """A request, the replies that acknowledge it, and the state that it leads to."""
        self.version += 1
        state, choice = self.possible[key][-1], self.random.random()
        if state and state[0].isdigit() and choice < 0.7:
            return f"ma {key} c\r\n".encode(), (b"%d" % (int(state[0]) + 1), *state[1:])
        if state and choice < 0.15:
            return f"md {key}\r\n".encode(), ABSENT
        if state and choice < 0.3:
            return f"mg {key} T{0 if state[2] else 90000}\r\n".encode(), (*state[:2], not state[2])
        size = self.random.choice([0, 20, 100, 100, 300, 900] * 8 + [5000, 30000])
        value = b"1" if choice > 0.9 else b"v" + value_for(key, self.version, size)
        expired = choice < 0.35
        request = b"ms %s %d c F%d T%d\r\n%s\r\n" % (
            key.encode(),
            len(value),
            self.version,
            -expired,
            value,
        )
        return request, ABSENT if expired else (value, self.version, False)

    def note_cas(self, cas, owner):
        if self.issued.setdefault(cas, owner) != owner:
            raise Lost(f"CAS {cas} was issued twice")

    def write_some(self, client):
        keys = self.random.sample(self.keys, self.random.choice([1, 4, 16]))
        plans = [self.plan(key) for key in keys]
        for key, (_, state) in zip(keys, plans):
            self.possible[key].append(state)
        client.send(b"".join(request for request, _ in plans))
        for key, (request, state) in zip(keys, plans):
            code, *flags = client.line().split()
            if code == "SERVER_ERROR" and self.disk_is_gone:
                raise ConnectionError("the server outlived its disk")
            assert code == "HD", (request[:60], code, flags)
            self.history[key].append((self.possible[key][0], time.monotonic()))
            self.possible[key] = [state]
            self.acknowledged += 1
            if flags:
                self.note_cas(int(flags[0][1:]), (key, self.acknowledged))

    def run(self, address):
        self.disk_is_gone = False
        try:
            with Client(address) as client:
                while True:
                    self.write_some(client)
        except ConnectionError:
            pass
        except Exception as failure:
            self.failure = failure

    def verify(self, client, safe_until):
        """Writes that were acknowledged after `safe_until` may be lost. Returns when they were."""
        lost = []
        client.send("".join(f"mg {key} v f t\r\n" for key in self.keys))
        for key in self.keys:
            code, *flags = client.line().split()
            state = (
                ABSENT
                if code == "EN"
                else (client.read(int(flags[0]) + 2)[:-2], int(flags[1][1:]), flags[2] != "t-1")
            )
            history = self.history.pop(key, [])
            if state not in self.possible[key]:
                lost.append(max((end for old, end in history if old == state), default=0))
                if lost[-1] <= safe_until:
                    raise Lost(f"{key} is {str(state)[:80]}, not {str(self.possible[key])[:200]}")
            self.possible[key] = [state]
        return lost


class Crowd:
    def __init__(self, seed, key_count=300):
        self.writers = [Writer(f"w{number}", seed, key_count) for number in range(3)]
        for writer in self.writers:
            writer.issued = self.writers[0].issued

    def acknowledged(self):
        return sum(writer.acknowledged for writer in self.writers)

    def expect_errors(self):
        for writer in self.writers:
            writer.disk_is_gone = True

    def write_until(self, server, crash):
        threads = [
            threading.Thread(target=writer.run, args=[server.address]) for writer in self.writers
        ]
        for thread in threads:
            thread.start()
        try:
            crash()
        finally:
            server.kill()
            for thread in threads:
                thread.join()
        for writer in self.writers:
            if writer.failure:
                raise writer.failure

    def verify(self, server, safe_until=float("inf")):
        client = server.connect()
        client.ask("stats reset")  # a power cut may leave holes in a journal's unsynced end
        lost = [when for writer in self.writers for when in writer.verify(client, safe_until)]
        if client.stats()["damaged_records"]:
            raise Lost("a record is damaged")
        return lost

    def flush(self, server):
        assert server.connect().ask("flush_all") == "OK"
        for writer in self.writers:
            writer.possible = {key: [ABSENT] for key in writer.keys}
