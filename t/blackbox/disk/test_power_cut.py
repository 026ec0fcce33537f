"""Power cuts of a real ext4, which reorders and drops writes as it sees fit.

POWER_CUTS asks for a longer run. With -s it prints the age of the oldest write that was lost.
"""
import os
import random
import signal
import time

import pytest

from crash import Crowd
from harness import Client, wait_for
from volumes import MIB

CUTS = int(os.environ.get("POWER_CUTS", 4))


def await_sync(server):
    """Returns an instant up to which the journal has been synced, however slow the machine is."""
    with Client(server.address) as client:
        now, syncs = time.monotonic(), client.stats()["journal_syncs"]
        wait_for(lambda: client.stats()["journal_syncs"] >= syncs + 2)
    return now


def cut_power(server, volume, rng):
    """Returns the instant. First some of each file is written back, out of order."""
    server.process.send_signal(signal.SIGSTOP)
    now = time.monotonic()
    for file in [*volume.path.glob("db*"), *volume.path.glob("db/*")]:
        third = (os.path.getsize(file) if file.is_file() else 0) // 3
        if rng.random() < 0.8 and not file.is_dir():
            volume.write_back(file, rng.choice([0, 0, third, 2 * third]), third)
    volume.cut_power(flush_log=rng.random() < 0.5)
    return now


@pytest.mark.timeout(100 + CUTS * 30)
@pytest.mark.parametrize("level", ["crash", "power"])
def test_the_database_starts_and_has_all_that_was_synced(serve, mount, kit_engine, level):
    volume, rng, crowd = mount("ext4", 200 * MIB), random.Random(1), Crowd(1, key_count=2000)
    much_cleaning = ["-M", "-O", "max_size=16m"] if kit_engine == "hybrid" else []
    server = serve("-v", "-I", "64k", "-O", f"path={volume.path}/db,durability={level}",
                   *much_cleaning, "-m", 1, engine=kit_engine)
    oldest_lost = 0
    for _ in range(CUTS):
        times = {}

        def crash():
            times["safe"] = await_sync(server)
            time.sleep(rng.choice([0, 0.1, 1.5]) * rng.random())
            crowd.expect_errors()
            times["cut"] = cut_power(server, volume, rng)

        crowd.write_until(server, crash)
        with volume.unmounted():
            server.flags[-1] = rng.choice(["1", "4", "64"])
        lost = crowd.verify(server.start(), times["safe"] if level == "crash" else float("inf"))
        oldest_lost = max([oldest_lost, *(times["cut"] - when for when in lost)])
        if rng.random() < 0.1:
            crowd.flush(server)
    print(f"\n{kit_engine}, {level}: {CUTS} cuts, {crowd.acknowledged()} writes, "
          f"{server.log().count('rolled back')} rollbacks, oldest lost {oldest_lost:.2f} s")
    server.stop()
