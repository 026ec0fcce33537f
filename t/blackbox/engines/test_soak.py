"""Everything at once, with each value checked. SOAK_SECONDS asks for a longer run."""
import concurrent.futures
import hashlib
import os
import random
import statistics
import time

import pytest

from harness import DISK_ENGINES, SANITIZER, Client, wait_for

SECONDS = int(os.environ.get("SOAK_SECONDS", 5))
SECONDS_TO_SETTLE = 600  # in a shorter run, threads are still touching their buffers


def value_for(key, version):
    """The flags hold the version, so any item can be checked by itself."""
    size = [10, 60, 100, 300, 700, 1500, 5000, 9000][version % 8] * (20 if version % 97 == 0 else 1)
    return hashlib.shake_128(f"{key} {version}".encode()).digest(size + version % 50)


def churn(primary, replica, seed, deadline):
    rng, latest, checked = random.Random(seed), {}, 0
    while time.monotonic() < deadline:
        with Client(primary.address) as client, Client(replica.address) as reader:
            for _ in range(20):
                keys = [f"{seed}:{int(20000 * rng.random() ** 3)}" for _ in range(40)]
                for key in keys[:20]:
                    latest[key] = version = rng.getrandbits(30)
                    value = value_for(key, version)
                    client.send(
                        b"set %s %d %d %d noreply\r\n%s\r\n"
                        % (key.encode(), version, rng.choice([0, 0, 1, 5]), len(value), value)
                    )
                client.send(f"delete {keys[20]} noreply\r\ntouch {keys[21]} 3 noreply\r\n")
                latest.pop(keys[20], None)
                for key, (value, version, _) in client.items(keys).items():
                    assert version == latest.get(key) and value == value_for(key, version)
                    checked += 1
                others = [f"{rng.randrange(3)}:{rng.randrange(30)}" for _ in range(10)]
                for key, (value, version, _) in [
                    *reader.items(keys).items(),
                    *client.items(others).items(),
                ]:
                    assert value == value_for(key, version)
            if rng.random() < 0.05:
                client.lines(rng.choice(["lru_crawler metadump all", "stats items", "stats conns"]))
            if rng.random() < 0.005:
                assert client.ask("flush_all") == "OK"
    return checked


def typical_memory(servers, deadline):
    """The median of each server's KiB from now until the deadline."""
    samples = []
    while not samples or time.monotonic() < deadline:
        samples.append([server.status_field("RssAnon") for server in servers])
        time.sleep(0.5)
    return [statistics.median_low(column) for column in zip(*samples)]


@pytest.mark.timeout(SECONDS + 300)
def test_every_value_is_right_and_memory_and_descriptors_stay_flat(serve, engine, monkeypatch):
    # Each thread's buffers and malloc cache fill over many minutes, which would look like a leak.
    monkeypatch.setenv("GLIBC_TUNABLES", "glibc.malloc.tcache_count=0")
    flags = ["-t", 2, "-m", 8, *["-O", "max_size=12m"] * (engine in DISK_ENGINES)]
    primary = serve(*flags, "--allow-replicas", "-o", "replication_log=1", engine=engine)
    replica = serve(*flags, "--replica-of", primary.where, engine=engine)
    memory, checked = [], 0

    def descriptors():
        return len(os.listdir(f"/proc/{primary.process.pid}/fd"))

    wait_for(lambda: replica.stats()["replication_link"] == "up")
    before = descriptors()
    with concurrent.futures.ThreadPoolExecutor() as pool:
        for _ in range(3):
            deadline = time.monotonic() + SECONDS / 3
            with Client(primary.address) as client:
                client.ask("flush_all")
            counts = [pool.submit(churn, primary, replica, seed, deadline) for seed in range(3)]
            memory.append(typical_memory([primary, replica], deadline))
            checked += sum(count.result() for count in counts)
    print(
        f"{engine}: {checked} values checked; {primary.stats()['evictions']} evictions; "
        f"KiB of primary and replica in each third: {memory}"
    )
    wait_for(lambda: descriptors() <= before)
    assert checked > 0
    for _, middle, last in [] if SANITIZER else zip(*memory):
        assert last < 64 << 10
        assert SECONDS < SECONDS_TO_SETTLE or last < middle + (2 << 10)
