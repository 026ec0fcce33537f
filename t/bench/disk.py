"""The measures of the disk engines. A server is stopped outside its turns, so that it cannot use
another's turn to catch up with its checkpoints."""
import argparse
import contextlib
import ctypes
import itertools
import os
import pathlib
import signal
import time
from collections.abc import Iterator

from report import Row, median, spread
from rig import MEMCACHED, PLUGCACHED, Server, load, serving
from workloads import COLD, DISK, Shape, chosen, drive

ENGINES = {name: f"{PLUGCACHED} -E {name}" for name in ["hybrid", "tokyocabinet", "lmdb"]}
EXTSTORE = f"{MEMCACHED} -o ext_path=ext:8G,ext_threads=8"


def device_bytes(server: Server) -> int:
    lines = pathlib.Path(f"/proc/{server.process.pid}/io").read_text().splitlines()
    return next(int(line.split()[1]) for line in lines if line.startswith("write_bytes"))


def page_out(server: Server, file: pathlib.Path) -> None:
    """The page cache keeps a page for as long as it is mapped."""
    process_madvise, madv_pageout, piece = 440, 21, 1 << 30
    process = os.pidfd_open(server.process.pid)
    for line in pathlib.Path(f"/proc/{server.process.pid}/maps").read_text().splitlines():
        if line.endswith(str(file)):
            low, high = (int(address, 16) for address in line.split()[0].split("-"))
            for start in range(low, high, piece):
                span = (ctypes.c_size_t * 2)(start, min(piece, high - start))
                ctypes.CDLL(None).syscall(process_madvise, process, span, ctypes.c_size_t(1),
                                          madv_pageout, 0)
    os.close(process)


def drop_from_page_cache(server: Server) -> None:
    for file in filter(pathlib.Path.is_file, server.folder.rglob("*")):
        with open(file, "rb") as opened:
            os.fsync(opened.fileno())
            if server.process.poll() is None:
                page_out(server, file)
            os.posix_fadvise(opened.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)


def take_turn(server: Server, shape: Shape, is_cold: bool) -> tuple[float, float]:
    """Operations a second, and the bytes that each sent to the device."""
    seconds = 4 if shape.percent_sets else 1
    if is_cold:
        drop_from_page_cache(server)
    before = device_bytes(server)
    server.process.send_signal(signal.SIGCONT)
    rate = drive(server, shape, seconds).rate
    server.process.send_signal(signal.SIGSTOP)
    return rate, (device_bytes(server) - before) / (rate * seconds)


def compare(commands: dict[str, str], shapes: dict[str, Shape], rounds: int,
            is_cold: bool = False) -> Iterator[Row]:
    """Workloads that follow each other with the same keys and values share their servers."""
    for stock, group in itertools.groupby(shapes.items(), lambda each: each[1][1:3]):
        with contextlib.ExitStack() as stack:
            servers = {}
            for name, command in commands.items():
                servers[name] = stack.enter_context(serving(command, 256 if is_cold else 1024))
                load("stock", servers[name].port, *stock, 100)
                time.sleep(2)
                servers[name].process.send_signal(signal.SIGSTOP)
            for label, shape in group:
                turns = [[take_turn(server, shape, is_cold) for server in servers.values()]
                         for _ in range(rounds)]
                theirs, *others = zip(*turns)
                row = {"workload": label, "memcached, a second": median(rate for rate, _ in theirs)}
                for name, ours in zip(list(servers)[1:], others):
                    row[f"{name}, share of that"] = spread(
                        (own / other for (own, _), (other, _) in zip(ours, theirs)), ".2f")
                    if not is_cold:
                        row[f"{name}, bytes written"] = (
                            median(written for _, written in ours) if shape.percent_sets else "")
                yield row


def disk(options: argparse.Namespace) -> Iterator[Row]:
    yield from compare({"memcached": MEMCACHED, **ENGINES}, chosen(DISK, options), options.rounds)
    synced = {name: f"{command} -O durability=power" for name, command in ENGINES.items()}
    yield from compare({"memcached": MEMCACHED, **synced},
                       chosen({"set-power": DISK["set"]}, options), options.rounds)


def cold(options: argparse.Namespace) -> Iterator[Row]:
    return compare({"memcached": EXTSTORE, **ENGINES}, chosen(COLD, options), options.rounds, True)
