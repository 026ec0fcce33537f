"""What replicas cost their primary, and how long a failover takes."""
import argparse
import concurrent.futures
import contextlib
import os
import pathlib
import random
import re
import signal
import socket
import subprocess
import time
from collections.abc import Iterator

from report import Row, median, spread
from rig import PLUGCACHED, Server, load, serving
from workloads import DISK, Run, Shape, chosen, drive

CLUSTER = pathlib.Path(__file__).resolve().parents[1] / "cluster"
CLUSTER_PORT = 21211


@contextlib.contextmanager
def followed(command: str, flags: str) -> Iterator[tuple[Server, Server]]:
    with serving(f"{command} {flags}", 1024) as primary:
        with serving(f"{command} --replica-of 127.0.0.1:{primary.port}", 1024, 1) as replica:
            yield primary, replica


def drive_followed(primary: Server, replica: Server, shape: Shape, lags: list[int]) -> Run:
    """It ends when the replica has caught up, so that the next run does not pay for this one."""
    with concurrent.futures.ThreadPoolExecutor() as pool:
        run = pool.submit(drive, primary, shape, 3)
        while not concurrent.futures.wait([run], 0.2).done:
            lags.append(int(replica.stats()["replication_lag_ms"]))
    while int(replica.stats()["replication_lag_ms"]) > 300:
        time.sleep(0.1)
    return run.result()


def compare(command: str, shape: Shape, rounds: int) -> Row:
    runs: list[tuple[Run, Run, Run]] = []
    lags: list[int] = []
    with (serving(command, 1024) as lone, followed(command, "--allow-replicas") as loose,
          followed(command, "--min-replicas 1") as tight):
        for server in [lone, loose[0], tight[0]]:
            load("fill", server.port, shape.keys, shape.value, 0)
        for _ in range(rounds):
            runs.append((drive(lone, shape, 3), drive_followed(*loose, shape, lags),
                         drive_followed(*tight, shape, [])))
    return {"alone, a second": median(one.rate for one, *_ in runs),
            "with a replica, times that": spread(
                (two.rate / one.rate for one, two, _ in runs), ".2f"),
            "times the CPU": median((two.cpu / one.cpu for one, two, _ in runs), ".2f"),
            "lag, ms": median(lags),
            "`--min-replicas 1`, times that": spread(
                (three.rate / one.rate for one, _, three in runs), ".2f")}


def replication(options: argparse.Namespace) -> Iterator[Row]:
    shapes = {label: DISK[label] for label in ["set", "pipelined-set"]}
    for engine in ["default", "hybrid"]:
        for label, shape in chosen(shapes, options).items():
            yield {"workload": f"{label}, {engine}",
                   **compare(f"{PLUGCACHED} -E {engine}", shape, options.rounds)}


def try_write() -> int:
    """Returns the port of the server that took it, or 0."""
    with (contextlib.suppress(OSError),
          socket.create_connection(("127.0.0.1", CLUSTER_PORT)) as link):
        link.settimeout(0.25)
        link.sendall(b"set probe 0 0 1\r\nx\r\nstats settings\r\nquit\r\n")
        found = re.match(r"STORED.*?tcpport (\d+)", link.makefile().read(), re.S)
        return int(found[1]) if found else 0
    return 0


def await_write() -> int:
    deadline = time.monotonic() + 60
    while not (port := try_write()):
        if time.monotonic() > deadline:
            raise RuntimeError("the cluster takes no writes")
        time.sleep(0.02)
    return port


def time_failover(parts: list[str], how: signal.Signals) -> float:
    with subprocess.Popen([CLUSTER, "."], stdout=subprocess.PIPE, text=True,
                          env={**os.environ, "PORT": str(CLUSTER_PORT), "PAUSE": "600"}) as cluster:
        assert cluster.stdout
        try:
            folder = next(found[1] for line in cluster.stdout
                          if (found := re.search(r"ids are in (\S+)\.", line)))
            number = await_write() - CLUSTER_PORT
            time.sleep(2 + random.random())
            for part in parts:
                os.kill(int(pathlib.Path(folder, f"{part}{number}.pid").read_text()), how)
            start = time.monotonic()
            await_write()
            return time.monotonic() - start
        finally:
            cluster.terminate()
            cluster.stdout.read()


def failover(options: argparse.Namespace) -> Iterator[Row]:
    faults = {"the server is killed": (["server"], signal.SIGKILL),
              "both it and its companion are": (["server", "companion"], signal.SIGKILL),
              "both freeze": (["server", "companion"], signal.SIGSTOP)}
    for label, fault in chosen(faults, options).items():
        yield {"fault": label, "seconds without writes": spread(
            (time_failover(*fault) for _ in range(options.rounds)), ".1f")}
