"""The measures of how long clients wait, and what their connections cost."""
import argparse
import contextlib
import time
from collections.abc import Iterator

from report import Row, median, spread
from rig import BOTH, MEMCACHED, Server, load, serving
from workloads import MILLION, Shape, chosen, drive

# -m, keys, their time to live, and the size of the new values that are stored meanwhile
LATENCY = {
    "steady": (1024, MILLION, 0, 0),
    "index-grows": (1024, 50_000, 0, 100),
    "pages-move": (64, MILLION, 0, 1000),
    "mass-expiry": (1024, MILLION, 8, 0),
}


def latency(options: argparse.Namespace) -> Iterator[Row]:
    with serving(MEMCACHED, 1024) as server:
        load("fill", server.port, MILLION, 100, 0)
        rate = int(drive(server, Shape(), 3).rate / 2)
    for label, (mb, keys, ttl, new_value) in chosen(LATENCY, options).items():
        p99: dict[str, list[float]] = {name: [] for name in BOTH}
        for name, command in [*BOTH.items()] * options.rounds:
            with serving(command, mb) as server:
                began = time.monotonic()
                load("fill", server.port, keys, 100, int(time.time()) + ttl if ttl else 0)
                time.sleep(max(began + ttl - 2 - time.monotonic(), 0))
                p99[name].append(load("latency", server.port, server.process.pid, 64, rate, 5, keys,
                                      new_value, 0)[1])
        yield {"while": label, "requests a second": f"{rate:,}",
               **{f"{name}, p99 in µs": spread(p99[name]) for name in BOTH}}


def bytes_for_each_idle_connection(server: Server, count: int) -> float:
    empty = server.mebibytes("VmRSS")
    with contextlib.ExitStack() as stack:
        for _ in range(count):
            connection = stack.enter_context(server.connect())
            connection.sendall(b"get a\r\n")
            connection.recv(9)
        full = server.mebibytes("VmRSS")
    return (full - empty) * (1 << 20) / count


def connections(options: argparse.Namespace) -> Iterator[Row]:
    for name, command in chosen(BOTH, options).items():
        with serving(command, 64) as server:
            each = bytes_for_each_idle_connection(server, 10_000)
        busy = []
        for _ in range(options.rounds):
            with serving(command, 64) as server:
                load("fill", server.port, 100_000, 100, 0)
                busy.append(load("latency", server.port, server.process.pid, 15_000, 15_000, 4,
                                 100_000, 0, 0))
        yield {"server": name, "bytes for an idle connection": f"{each:.0f}",
               "busy: share of a core": median((run[3] for run in busy), ".0%"),
               "busy: p99 in µs": spread(run[1] for run in busy)}
