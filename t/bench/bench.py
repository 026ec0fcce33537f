"""Measures plugcached beside Debian's memcached, on loopback.

    make bench [BENCH="MEASURE... [--only WORKLOAD] [--rounds N]"]

With no MEASURE: speed, density and hits. Servers take turns, and a ratio is the median of the
rounds' ratios, because a shared machine is noisy. docs/performance.md explains each measure.
"""
import argparse
import concurrent.futures
import contextlib
import statistics
import subprocess
import time
from collections.abc import Callable
from typing import NamedTuple, TypeVar

from rig import LINKED, LOAD, MEMCACHED, PLUGCACHED, Server, load, serving

Row = TypeVar("Row")
BOTH = {"memcached": MEMCACHED, "plugcached": PLUGCACHED}
ON_DISK = {"tokyocabinet": f"{PLUGCACHED} -E tokyocabinet", "lmdb": f"{PLUGCACHED} -E lmdb"}
KEY = 20
MILLION = 1_000_000


class Shape(NamedTuple):
    protocol: str = "text"
    keys: int = MILLION
    value: int = 100
    connections: int = 64
    depth: int = 1
    multi: int = 1
    percent_sets: int = 0


SPEED = {
    "get": Shape(),
    "get-1000-conns": Shape(connections=1000),
    "multiget-50": Shape(connections=16, multi=50),
    "pipelined-mix": Shape(connections=16, depth=32, percent_sets=10),
    "pipelined-set": Shape(connections=16, depth=32, percent_sets=100),
    "binary-mix": Shape("binary", connections=16, depth=32, percent_sets=10),
    "get-100k": Shape(keys=2000, value=100_000, connections=8),
    "get-100k-hot": Shape(keys=1, value=100_000, connections=8),
    "set-100k": Shape(keys=20_000, value=100_000, connections=8, percent_sets=100),
}
DISK = {"set": Shape(percent_sets=100)} | {
    name: SPEED[name] for name in ["pipelined-set", "get", "multiget-50"]
}
DENSITY = {"10B": (3_000_000, 10), "100B": (1_200_000, 100), "1kB": (150_000, 1000)}
TRACES = ["zipf", "scan", "shift", "ttl", "recent"]
# -m, keys, their time to live, and the size of the new values that are stored meanwhile
LATENCY = {
    "steady": (1024, MILLION, 0, 0),
    "index-grows": (1024, 50_000, 0, 100),
    "pages-move": (64, MILLION, 0, 1000),
    "mass-expiry": (1024, MILLION, 8, 0),
}


def chosen(table: dict[str, Row], options: argparse.Namespace) -> dict[str, Row]:
    return {name: row for name, row in table.items() if options.only in (None, name)}


def show(workload: str, server: str, figures: str) -> None:
    print(f"{workload:16}{server:20}{figures}", flush=True)


def drive(server: Server, shape: Shape, seconds: float = 1) -> list[float]:
    return load("speed", server.port, server.process.pid, *shape, seconds)


def floor_for(shape: Shape) -> dict[str, str]:
    """An epoll server that moves the same bytes and does nothing else."""
    if shape.protocol != "text" or shape.percent_sets:
        return {}
    request = 5 + shape.multi * (KEY + 1)
    reply = shape.multi * (len(f"VALUE  0 {shape.value}\r\n\r\n") + KEY + shape.value) + 5
    return {"floor": f"{LOAD} floor {{port}} {shape.depth * request} {shape.depth * reply}"}


def compare(
    label: str, commands: dict[str, str], shape: Shape, rounds: int, mb: int = 1024
) -> None:
    """Throughput and CPU per operation, and how many times better than the first server."""
    runs: dict[str, list[list[float]]] = {name: [] for name in commands}
    with contextlib.ExitStack() as stack:
        servers = {name: stack.enter_context(serving(commands[name], mb)) for name in commands}
        for turn in range(rounds):
            for name, server in servers.items():
                if turn == 0 and name != "floor":
                    load("fill", server.port, shape.keys, shape.value, 0)
                    time.sleep(1)
                runs[name].append(
                    drive(server, shape._replace(protocol="floor") if name == "floor" else shape)
                )
    for name, own in runs.items():
        pairs = list(zip(own, next(iter(runs.values()))))
        rate, cpu = map(statistics.median, zip(*own))
        faster = statistics.median(ours[0] / theirs[0] for ours, theirs in pairs)
        cheaper = statistics.median(theirs[1] / ours[1] for ours, theirs in pairs)
        show(label, name, f"{rate:10.0f} ops/s {faster:5.2f}x {cpu:8.0f} ns CPU/op {cheaper:6.3f}x")


def speed(options: argparse.Namespace) -> None:
    for label, shape in chosen(SPEED, options).items():
        compare(label, BOTH | floor_for(shape), shape, options.rounds)


def disk(options: argparse.Namespace) -> None:
    power = {f"{name}/power": f"{command} -O durability=power" for name, command in ON_DISK.items()}
    for label, shape in chosen(DISK, options).items():
        # One at a time: an engine's checkpoints would take the core from the next in turn.
        for name, command in (ON_DISK | power).items():
            compare(label, {"memcached": MEMCACHED, name: command}, shape, options.rounds)


def boundary(options: argparse.Namespace) -> None:
    compare(
        "pipelined-mix",
        {"linked": LINKED, "plug-in": PLUGCACHED},
        SPEED["pipelined-mix"],
        4 * options.rounds,
    )


def scale(options: argparse.Namespace) -> None:
    for keys in [MILLION, 10 * MILLION]:
        compare(
            f"{keys} keys", BOTH, SPEED["multiget-50"]._replace(keys=keys), options.rounds, 4096
        )


def disk_scale(options: argparse.Namespace) -> None:
    """Sets run for long enough that the checkpoints have to keep up."""
    for name, command in chosen(ON_DISK, options).items():
        for keys in [MILLION, 10 * MILLION]:
            with serving(command, 64) as server:
                load("fill", server.port, keys, 100, 0)
                gets = drive(server, Shape(keys=keys), 3)
                sets = drive(server, Shape(keys=keys, percent_sets=100), 10)
                memory, size = server.mebibytes("RssAnon"), int(server.stats()["file_bytes"]) >> 20
                server.kill()
                began = time.monotonic()
                server.start()
                show(
                    f"{keys} keys",
                    name,
                    f"{gets[0]:7.0f} gets/s {sets[0]:7.0f} sets/s {memory:4.0f} "
                    f"MiB of memory, {size} MiB file, {time.monotonic() - began:.2f} s to restart",
                )


def density(options: argparse.Namespace) -> None:
    for label, (keys, value) in chosen(DENSITY, options).items():
        base = 0.0
        for name, command in BOTH.items():
            with serving(command, 64) as server:
                held, peak = load("fill", server.port, keys, value, 0)[0], server.mebibytes("VmHWM")
            base = base or held / peak
            show(label, name, f"{held:10.0f} items {peak:6.1f} MiB {held / peak / base:5.2f}x")


def hits(options: argparse.Namespace) -> None:
    for trace in chosen(dict.fromkeys(TRACES), options):
        base = 0.0
        for name, command in BOTH.items():
            with serving(command, 64) as server:
                missed = load("hits", server.port, trace, options.seed, options.skew)[0]
                peak = server.mebibytes("VmHWM")
            base = base or missed
            show(trace, name, f"{missed:10.4f} missed {peak:6.1f} MiB {missed / base:5.2f}x")


def threads(options: argparse.Namespace) -> None:
    mixes = {"uniform": (0, 10), "zipf": (0.99, 10), "zipf-gets": (0.99, 0),
             "one-key-gets": (99, 0)}
    for label, mix in chosen(mixes, options).items():
        command = ["t/bench/direct", "engines/default.so", *map(str, mix)]
        lines = subprocess.check_output(command, text=True).splitlines()
        rounds = [map(float, line.split()) for line in lines]
        ratios = [(one, two / one, apart / one, delay) for one, two, apart, delay in rounds]
        figures = "{:10.0f} ops/s alone, {:.2f}x with two threads, {:.2f}x with two engines; " \
                  "{:.0f} ns between cores"
        show(label, "default", figures.format(*map(statistics.median, zip(*ratios))))


def show_latency(label: str, name: str, runs: list[list[float]]) -> None:
    median, p99, p999, cpu = map(statistics.median, zip(*runs))
    show(label, name, f"{median:5.0f} {p99:6.0f} {p999:6.0f} us (p50, p99, p99.9), {cpu:.0%} CPU")


def latency(options: argparse.Namespace) -> None:
    with serving(MEMCACHED, 1024) as server:
        load("fill", server.port, MILLION, 100, 0)
        rate = int(drive(server, Shape(), 3)[0] / 2)
    print(f"at {rate} requests a second")
    for label, (mb, keys, ttl, new_value) in chosen(LATENCY, options).items():
        runs: dict[str, list[list[float]]] = {name: [] for name in BOTH}
        for name, command in [*BOTH.items()] * options.rounds:
            with serving(command, mb) as server:
                began = time.monotonic()
                load("fill", server.port, keys, 100, int(time.time()) + ttl if ttl else 0)
                time.sleep(max(began + ttl - 2 - time.monotonic(), 0))
                runs[name].append(
                    load("latency", server.port, server.process.pid, 64, rate, 5, keys, new_value)
                )
        for name in BOTH:
            show_latency(label, name, runs[name])


def connections(options: argparse.Namespace) -> None:
    for name, command in chosen(BOTH, options).items():
        with serving(command, 64) as server, contextlib.ExitStack() as stack:
            empty = server.mebibytes("VmRSS")
            for _ in range(10_000):
                connection = stack.enter_context(server.connect())
                connection.sendall(b"get a\r\n")
                connection.recv(9)
            each = (server.mebibytes("VmRSS") - empty) * (1 << 20) / 10_000
            before = server.stats()
            time.sleep(5)
            after = server.stats()
            cpu = sum(
                float(after[f"rusage_{part}"]) - float(before[f"rusage_{part}"])
                for part in ["user", "system"]
            )
            show("10000 idle", name, f"{empty:.1f} MiB empty, {each:.0f} B each, {cpu / 5:.3%} CPU")
        with serving(command, 64) as server:
            load("fill", server.port, 100_000, 100, 0)
            show_latency(
                "15000 busy",
                name,
                [load("latency", server.port, server.process.pid, 15_000, 15_000, 10, 100_000, 0)],
            )


def replication(options: argparse.Namespace) -> None:
    """The replica shares the load's core, so the primary's own cost shows as CPU per operation."""
    for label, shape in chosen(
        {"set": DISK["set"], "pipelined-mix": SPEED["pipelined-mix"]}, options
    ).items():
        with serving(f"{PLUGCACHED} --allow-replicas", 1024) as primary:
            load("fill", primary.port, shape.keys, shape.value, 0)
            show(
                label, "alone", "{:10.0f} ops/s {:8.0f} ns CPU/op".format(*drive(primary, shape, 4))
            )
            with serving(f"{PLUGCACHED} --replica-of 127.0.0.1:{primary.port}", 1024, 1) as replica:
                while replica.stats()["replication_link"] != "up":
                    time.sleep(0.1)
                with concurrent.futures.ThreadPoolExecutor() as pool:
                    run, lags = pool.submit(drive, primary, shape, 4), []
                    while not concurrent.futures.wait([run], 0.05).done:
                        lags.append(int(replica.stats()["replication_lag_ms"]))
                show(
                    label,
                    "with a replica",
                    "{:10.0f} ops/s {:8.0f} ns CPU/op".format(*run.result())
                    + f", lag {statistics.median(lags):.0f} ms median, {max(lags)} ms at most",
                )


MEASURES: dict[str, Callable[[argparse.Namespace], None]] = {
    measure.__name__.replace("_", "-"): measure
    for measure in [
        speed,
        density,
        hits,
        disk,
        disk_scale,
        boundary,
        scale,
        threads,
        latency,
        connections,
        replication,
    ]
}


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("measures", nargs="*", metavar="MEASURE", help=", ".join(MEASURES))
    parser.add_argument("--only", help="run just the workload of this name")
    parser.add_argument("--rounds", type=int, default=5)
    parser.add_argument("--seed", type=int, default=1, help="of the traces")
    parser.add_argument("--skew", type=float, default=0.9, help="of the traces")
    options = parser.parse_args()
    for unknown in set(options.measures) - set(MEASURES):
        parser.error(f"there is no measure {unknown}")
    for name in options.measures or ["speed", "density", "hits"]:
        print(f"== {name}")
        MEASURES[name](options)


if __name__ == "__main__":
    main()
