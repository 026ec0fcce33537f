"""No acknowledged write is lost to a kill or, with durability=power, to a power cut.

The server has little memory here, so that checkpoints and compactions follow each other closely.
CRASH_ROUNDS asks for a longer run.
"""
import contextlib
import os
import random
import time

import pytest

from crash import Crowd, Lost
from disk_helpers import files_of
from harness import Client, wait_for

ROUNDS = int(os.environ.get("CRASH_ROUNDS", 30))


def busy(engine):
    small_segments = ["-M", "-O", "max_size=4m"] if engine == "hybrid" else []
    return ["-m", 1, "-I", "64k", "-t", 2, *small_segments]


def start_or_die(server):
    """Starts a server that is set to die, perhaps before it listens."""

    def settled():
        with contextlib.suppress(OSError), Client(server.address):
            return True
        return server.process.poll() is not None

    server.start(wait=False)
    wait_for(settled)


def restart(server):
    try:
        server.start()
    except AssertionError as refusal:
        server.kill()
        raise Lost(f"it needs an operator: {refusal}")


def crash_rounds(server, faults, seed, rounds, after_crash=lambda: None, **settings):
    """A third of the kills come at a random time, and the rest at a random change of a file. After
    some, the recovery is killed too. Returns the number of acknowledged writes."""
    rng, crowd = random.Random(seed), Crowd(seed)
    for _ in range(rounds):
        timed, goal = rng.random() < 1 / 3, crowd.acknowledged() + rng.randrange(1, 2500)
        server.popen["env"] = faults.environment(
            die_at=0 if timed else rng.randrange(1, 2500), **settings
        )
        start_or_die(server)

        def crash():
            wait_for(
                lambda: server.process.poll() is not None or timed and crowd.acknowledged() > goal
            )
            time.sleep(rng.random() / 500)

        crowd.write_until(server, crash)
        after_crash()
        while rng.random() < 0.3:
            server.popen["env"] = faults.environment(die_at=rng.randrange(1, 12), **settings)
            start_or_die(server)
            server.kill()
            after_crash()
        server.popen["env"] = faults.environment(**settings)
        restart(server)
        try:
            crowd.verify(server)
            if rng.random() < 0.1:
                crowd.flush(server)
        finally:
            server.kill()
    return crowd.acknowledged()


@pytest.mark.timeout(ROUNDS * 20)
def test_a_kill_at_any_instant_loses_nothing(serve, faults, kit_engine):
    server = serve(*busy(kit_engine), "-v", engine=kit_engine, started=False)
    acknowledged = crash_rounds(server, faults, 1, ROUNDS)
    log = server.log()
    print(
        f"{ROUNDS} rounds, {acknowledged} writes, {log.count('rolled back')} rollbacks, "
        f"{log.count('compacted')} compactions"
    )
    assert acknowledged > 100 * ROUNDS


def test_the_crash_test_fails_without_the_journal(serve, faults, disk_engine):
    server = serve(*busy(disk_engine), engine=disk_engine)
    server.stop()
    with pytest.raises(Lost):
        crash_rounds(server, faults, 1, 30,
                     forget="items" if disk_engine == "hybrid" else ".journal")


def interrupt_checkpoints(server, faults, **settings):
    """Kills one and the same checkpoint at each of its changes in turn."""
    items = [(f"key{number}", os.urandom(1000 + number)) for number in range(60)]
    for step in range(1, 200):
        for file in files_of(server):
            file.unlink()
        server.popen["env"] = faults.environment()
        server.start().connect().fill((key, value[:900]) for key, value in items * 3)
        client = server.restart().connect()
        with faults.switch("slow-sync", ".journal"):  # which a checkpoint waits for
            client.fill(items[::4])
            server.kill()
        server.popen["env"] = faults.environment(die_at=step, **settings)
        start_or_die(server)
        if server.end(15) == 0:
            return step
        server.popen["env"] = faults.environment()
        restart(server)
        found = server.connect().values(key for key, _ in items)
        if found != {key: value[:900] for key, value in items} | dict(items[::4]):
            server.kill()
            raise Lost(f"at step {step}")
        server.stop()


def test_a_checkpoint_can_be_killed_at_every_step(serve, faults, journal_engine):
    server = serve("-v", engine=journal_engine, started=False)
    assert interrupt_checkpoints(server, faults) > 3
    assert ("rolled back" in server.log()) == (journal_engine == "tokyocabinet")


def test_that_fails_without_the_undo_log(serve, faults):
    with pytest.raises(Lost):
        interrupt_checkpoints(serve(engine="tokyocabinet", started=False), faults, forget=".wal")


def cut_power(server, disk, rng):
    """Each file goes back to its last sync, but for any of the pages written since."""
    for file in files_of(server):
        copy = disk / str(file.stat().st_ino)
        synced, written = copy.read_bytes() if copy.exists() else b"", file.read_bytes()
        size, share = len(rng.choice([synced, written])), rng.choice([0, 0.5, 1])
        pages = [
            (written if start < len(written) and rng.random() < share else synced)[
                start : start + 4096
            ].ljust(4096, b"\0")
            for start in range(0, size, 4096)
        ]
        file.write_bytes(b"".join(pages)[:size])
    for copy in disk.iterdir():
        copy.unlink()
    for file in files_of(server):
        (disk / str(file.stat().st_ino)).write_bytes(file.read_bytes())


def power_rounds(serve, faults, engine, rounds, **settings):
    server = serve(*busy(engine), "-O", "durability=power", engine=engine, started=False)
    disk, rng = faults.folder / "disk", random.Random(2)
    disk.mkdir()
    return crash_rounds(
        server, faults, 2, rounds, lambda: cut_power(server, disk, rng), disk=disk, **settings
    )


@pytest.mark.timeout(ROUNDS * 20)
def test_a_power_cut_loses_nothing(serve, faults, disk_engine):
    assert power_rounds(serve, faults, disk_engine, ROUNDS // 2) > 50 * ROUNDS


def test_the_power_test_fails_without_syncs(serve, faults, disk_engine):
    with pytest.raises(Lost):
        power_rounds(serve, faults, disk_engine, 30, no_sync=1)
