"""Replication under load, with cuts, kills and a failover."""
import concurrent.futures
import contextlib
import random
import subprocess
import threading

import pytest

from harness import SOURCE, Client, free_port, need, wait_for
from replicas import ALLOW, Cable, await_link, await_same, contents


def scribble(address, seed, stop_flushing, stop):
    rng = random.Random(seed)
    while not stop.is_set():
        with contextlib.suppress(OSError), Client(address) as client:
            while not stop.is_set():
                key, value = f"k{rng.randrange(800)}", str(rng.randrange(10**9)) * rng.choice(
                    [1, 50]
                )
                flushes = rng.random() < 0.003 and not stop_flushing.is_set()
                client.ask(
                    rng.choice(
                        [
                            *[f"set {key} {seed} {rng.choice([0, 9000])} {len(value)}\r\n{value}"]
                            * 4,
                            f"append {key} 0 0 1\r\n7",
                            f"delete {key}",
                            f"incr {key} 3",
                            f"md {key} I",
                            f"touch {key} {rng.choice([0, 9000, -1])}",
                            "flush_all" if flushes else "mn",
                        ]
                    )
                )
        stop.wait(0.01)


@pytest.mark.parametrize("replica_engine", ["default", "lmdb"])
def test_both_hold_the_same_after_cuts_and_kills_under_load(serve, replica_engine):
    primary = serve(ALLOW, "-o", "replication_log=256k", engine="tokyocabinet")
    stop_flushing, stop, rng = threading.Event(), threading.Event(), random.Random(1)

    def await_writes():
        goal = primary.stats()["cmd_set"] + 300
        wait_for(lambda: (now := primary.stats())["cmd_set"] > goal and now["curr_items"] > 20)

    with Cable(primary.address) as cable, concurrent.futures.ThreadPoolExecutor() as pool:
        replica = serve("--replica-of", cable.where, engine=replica_engine)
        writers = [pool.submit(scribble, primary.address, seed, stop_flushing, stop)
                   for seed in range(3)]
        try:
            for victim in rng.sample([cable, primary, replica] * 4, 12):
                await_writes()
                if victim is cable:
                    cable.is_cut = True
                    await_writes()
                    cable.is_cut = False
                else:
                    victim.kill()
                    victim.start()
            await_link(replica)
            stop_flushing.set()  # so that something is left to compare
            await_writes()
        finally:
            stop.set()
        for writer in writers:
            writer.result()
        await_same(primary, replica)
        assert contents(replica)


def test_haproxy_moves_clients_to_the_promoted_server(serve, tmp_path):
    primary = serve(ALLOW)
    replica = serve(ALLOW, "--replica-of", primary.where)
    front, stop = ("127.0.0.1", free_port()), threading.Event()
    (tmp_path / "haproxy.cfg").write_text(
        (SOURCE / "contrib/haproxy.cfg")
        .read_text()
        .replace("127.0.0.1:11211", "%s:%d" % front)
        .replace("10.0.0.1:11211", primary.where)
        .replace("10.0.0.2:11211", replica.where)
    )

    def serving():
        with contextlib.suppress(OSError), Client(front) as client:
            return client.stats()["pid"]

    haproxy = subprocess.Popen([need("haproxy"), "-db", "-f", tmp_path / "haproxy.cfg"])
    with concurrent.futures.ThreadPoolExecutor() as pool:
        try:
            wait_for(lambda: serving() == primary.process.pid)
            primary.connect().set("before", "x")
            for seed in range(10, 13):
                pool.submit(write_through, front, seed, stop)
            wait_for(lambda: replica.stats()["total_items"] > 500)
            primary.kill()
            assert replica.connect().ask("promote") == "OK"
            wait_for(lambda: replica.stats()["cmd_set"] > 500)
            assert replica.connect().get("before") == b"x"
            primary.start()  # as a primary, by mistake: the clients must stay where they are
            wait_for(lambda: primary.stats()["total_connections"] > 8 and not stop.wait(0.3))
            assert serving() == replica.process.pid and primary.stats()["cmd_set"] == 0
        finally:
            stop.set()
            haproxy.kill()
            haproxy.wait()


def write_through(front, seed, stop):
    while not stop.wait(0.01):
        with contextlib.suppress(OSError), Client(front) as client:
            while not stop.is_set():
                client.set(f"k{seed}:{random.randrange(1000)}", "x")
