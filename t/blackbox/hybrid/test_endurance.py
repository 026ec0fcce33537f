"""A full file under mixed sizes, expiries and deletes, with kills, against a model.

ENDURANCE_SECONDS and ENDURANCE_MIB ask for a longer run on a larger file. With -s it prints the
speed, the memory and the size of the files for each life of the server.
"""
import concurrent.futures
import os
import random
import time

import pytest

from disk_helpers import files_of
from harness import SANITIZER, Client
from volumes import MIB

SECONDS = int(os.environ.get("ENDURANCE_SECONDS", 6))
SIZE = int(os.environ.get("ENDURANCE_MIB", 15)) * MIB
LIVES = max(3, SECONDS // 60)
SIZES = [10, 60, 100, 300, 900] * 60 + [2000, 8000] * 12 + [60000, 250000]
NOISE = os.urandom(max(SIZES) * 3)
ABSENT = None


def value_of(key, state):
    version, size, _ = state
    return b"%s %d " % (key, version) + NOISE[version % max(SIZES):][:size]


class Lane:
    """Owns some keys. A state is ABSENT or (version, size, expiry)."""

    def __init__(self, number, count, may_evict):
        self.rng, self.number, self.count = random.Random(number), number, count
        self.may_evict, self.states, self.unsure, self.version, self.done = may_evict, {}, {}, 0, 0

    def plan(self, key):
        choice = self.rng.random()
        if choice < 0.45:
            return b"mg %s v\r\n" % key, self.states.get(key)
        if choice < 0.5:
            self.unsure.setdefault(key, []).append(ABSENT)
            return b"md %s\r\n" % key, ABSENT
        self.version += 1
        expiry = int(time.time()) + self.rng.choice([2, 20, 200]) if choice > 0.9 else 0
        state = self.version, int(self.rng.choice(SIZES) * (0.5 + self.rng.random())), expiry
        self.unsure.setdefault(key, []).append(state)
        value = value_of(key, state)
        return b"ms %s %d T%d\r\n%s\r\n" % (key, len(value), expiry, value), state

    def check(self, key, value, sent_at):
        for state in [self.states.get(key), *self.unsure.pop(key, [])]:
            expiry = state and state[2] or float("inf")
            if (not state or self.may_evict or expiry < time.time() + 2 if value is None
                    else state and value == value_of(key, state) and expiry > sent_at - 2):
                self.states[key] = value and state
                return
        raise AssertionError(f"{key} is {value and value[:40]}, not {self.states.get(key)}")

    def exchange(self, client):
        keys = list({b"%d:%d" % (self.number, self.count * self.rng.random() ** 2)
                     for _ in range(40)})
        plans, sent_at = sorted(((*self.plan(key), key) for key in keys), reverse=True), time.time()
        client.send(b"".join(request for request, _, _ in plans))
        for request, state, key in plans:
            code, *size = client.line().split()
            if request.startswith(b"mg"):
                assert code in ["VA", "EN"]
                self.check(key, client.read(int(size[0]) + 2)[:-2] if size else None, sent_at)
            elif code == "SERVER_ERROR":
                assert not self.may_evict and "memory" in size, size
                self.unsure[key].pop()
            else:
                assert code in ["HD", "NF"]
                self.states[key] = state
                del self.unsure[key]
        self.done += len(keys)

    def run(self, address):
        try:
            with Client(address) as client:
                while True:
                    self.exchange(client)
        except ConnectionError:
            pass


@pytest.mark.timeout(SECONDS + 300)
@pytest.mark.parametrize("flags", [["-M"], []], ids=["refusing", "evicting"])
def test_no_value_is_wrong_and_nothing_drifts(serve, flags):
    memory = max(SIZE // 20 // MIB, 4)
    server = serve(*flags, "-t", 2, "-m", memory, "-O", f"max_size={SIZE}", engine="hybrid")
    lanes = [Lane(number, SIZE // 2500, not flags) for number in range(2)]
    for life in range(LIVES):
        before = sum(lane.done for lane in lanes)
        with concurrent.futures.ThreadPoolExecutor() as pool:
            runs = [pool.submit(lane.run, server.address) for lane in lanes]
            try:
                time.sleep(SECONDS / LIVES)
                stats, peak = server.stats(), server.status_field("VmHWM") / 1024
            finally:
                server.kill()
            for run in runs:
                run.result()
        size = sum(file.stat().st_size for file in files_of(server))
        print(f"life {life}: {(sum(lane.done for lane in lanes) - before) * LIVES // SECONDS}/s, "
              f"{peak:.1f} MiB of memory, {size // MIB} of files, {stats['bytes'] // MIB} live, "
              f"{stats['evictions']} evictions, amplification {stats['write_amplification']}")
        assert size <= SIZE and (SANITIZER or peak < memory * 1.05 + 16)
        assert stats["damaged_records"] == stats["disk_write_errors"] == 0
        server.start()
    assert all(lane.done for lane in lanes)
