"""The measures of CPU time and throughput, with everything in memory."""
import argparse
import contextlib
import subprocess
import tempfile
import time
from collections.abc import Iterator

from report import Row, median, spread
from rig import BOTH, LINKED, LOAD, PLUGCACHED, load, serving
from workloads import KEY, MILLION, SPEED, Shape, chosen, drive, transport_of


def floor_for(shape: Shape) -> dict[str, str]:
    """An epoll server that moves the same bytes and does nothing else."""
    if shape.protocol != "text" or shape.percent_sets:
        return {}
    request = 5 + shape.multi * (KEY + 1)
    reply = shape.multi * (len(f"VALUE  0 {shape.value}\r\n\r\n") + KEY + shape.value) + 5
    return {"floor": f"{LOAD} floor {{port}} {shape.depth * request} {shape.depth * reply}"}


def compare(commands: dict[str, str], shape: Shape, rounds: int, mb: int = 1024) -> Row:
    """Each server's CPU time for an operation, and how many times less the second takes."""
    cpu: dict[str, list[float]] = {name: [] for name in commands}
    with contextlib.ExitStack() as stack:
        servers = {name: stack.enter_context(serving(commands[name], mb)) for name in commands}
        for turn in range(rounds):
            for name, server in servers.items():
                if turn == 0 and name != "floor":
                    load(*transport_of(shape), "fill", server.port, shape.keys, shape.value, 0)
                    time.sleep(1)
                own = shape._replace(protocol="floor") if name == "floor" else shape
                cpu[name].append(drive(server, own).cpu)
    ratios = [first / second for first, second, *_ in zip(*cpu.values())]
    return {f"{name}, ns": median(cpu[name]) for name in cpu} | {
        "times less CPU": spread(ratios, ".2f")}


@contextlib.contextmanager
def flags_for(shape: Shape) -> Iterator[str]:
    with tempfile.NamedTemporaryFile(suffix=".pem") as file:
        if transport_of(shape):
            file.write(subprocess.run(
                "openssl req -x509 -newkey rsa:2048 -nodes -subj /CN=localhost -keyout -".split(),
                check=True, capture_output=True).stdout)
            file.flush()
        yield f"-Z -o ssl_chain_cert={file.name},ssl_key={file.name}" if file.tell() else ""


def speed(options: argparse.Namespace) -> Iterator[Row]:
    for label, shape in chosen(SPEED, options).items():
        with flags_for(shape) as flags:
            commands = {name: f"{command} {flags}" for name, command in BOTH.items()}
            row = compare(commands | floor_for(shape), shape, options.rounds)
        floor = row.pop("floor, ns", "")
        yield {"workload": label, **row, "floor, ns": floor}


def boundary(options: argparse.Namespace) -> Iterator[Row]:
    builds = {"linked in": LINKED, "plug-in": PLUGCACHED}
    yield {"workload": "pipelined-mix",
           **compare(builds, SPEED["pipelined-mix"], 4 * options.rounds)}


def scale(options: argparse.Namespace) -> Iterator[Row]:
    for keys in [MILLION, 10 * MILLION]:
        shape = SPEED["multiget-50"]._replace(keys=keys)
        yield {"keys": f"{keys:,}", **compare(BOTH, shape, options.rounds, 4096)}


def threads(options: argparse.Namespace) -> Iterator[Row]:
    mixes = {"uniform": (0, 10), "zipf": (0.99, 10), "zipf-gets": (0.99, 0),
             "one-key-gets": (99, 0)}
    for label, mix in chosen(mixes, options).items():
        command = ["t/bench/direct", "engines/default.so", *map(str, mix)]
        lines = subprocess.check_output(command, text=True).splitlines()
        rounds = [[float(word) for word in line.split()] for line in lines]
        yield {"keys": label,
               "one thread, operations a second": median(one for one, *_ in rounds),
               "two threads, times that": spread((two / one for one, two, *_ in rounds), ".2f"),
               "two engines, times that": spread((two / one for one, _, two, _ in rounds), ".2f"),
               "ns between the cores": median(delay for *_, delay in rounds)}
