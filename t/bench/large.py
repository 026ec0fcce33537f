"""The measures of the hybrid engine with more data than memory."""
import argparse
import concurrent.futures
import threading
import time
from collections.abc import Iterator

from disk import ENGINES, device_bytes, drop_from_page_cache
from report import Row, spread
from rig import Server, load, serving
from workloads import KEY, MILLION, Shape, chosen, drive

HYBRID = ENGINES["hybrid"]
MAX_SIZE = 512 << 20
BOUNDED = f"{HYBRID} -O max_size={MAX_SIZE}"

# keys, the size of their values, and -m
SIZES = {"10 million of 1 kB": (10 * MILLION, 1000, 480), "50 million of 100 B":
         (50 * MILLION, 100, 850)}


def overwrite(server: Server, keys: int, value: int, bytes_wanted: int) -> float:
    """Returns the device's bytes for each byte of keys and values."""
    shape = Shape(keys=keys, value=value, connections=16, depth=32, percent_sets=100)
    written, stored = device_bytes(server), int(server.stats()["bytes_stored"])
    while (more := int(server.stats()["bytes_stored"]) - stored) < bytes_wanted:
        drive(server, shape)
    return (device_bytes(server) - written) / more


def half_fill(server: Server, value: int) -> int:
    """Leaves the cleaner in its steady state, and returns the number of keys."""
    keys = MAX_SIZE // 2 // (KEY + value)
    load("store", server.port, keys, value, 0)
    overwrite(server, keys, value, 2 * MAX_SIZE)
    return keys


def wear(options: argparse.Namespace) -> Iterator[Row]:
    for label, value in chosen({"100B": 100, "1kB": 1000, "4kB": 4000}, options).items():
        with serving(BOUNDED, 1024) as server:
            keys = half_fill(server, value)
            yield {"value": label, "device bytes for each byte stored": spread(
                (overwrite(server, keys, value, MAX_SIZE // 2) for _ in range(options.rounds)),
                ".2f")}


def time_start(server: Server) -> float:
    drop_from_page_cache(server)
    began = time.monotonic()
    server.start()
    server.stats()
    return time.monotonic() - began


def size(options: argparse.Namespace) -> Iterator[Row]:
    for label, (keys, value, mb) in chosen(SIZES, options).items():
        with serving(HYBRID, mb) as server:
            load("store", server.port, keys, value, 0)
            drive(server, Shape(keys=keys, value=value, connections=8, multi=20), 10)
            stats, peak, killed, stopped = server.stats(), server.mebibytes("VmHWM"), [], []
            for _ in range(options.rounds):
                drive(server, Shape(keys=keys, value=value, depth=8, percent_sets=100), 3)
                server.kill()
                killed.append(time_start(server))
            for _ in range(options.rounds):
                server.process.terminate()
                server.process.wait()
                stopped.append(time_start(server))
            assert int(server.stats()["curr_items"]) == keys
            yield {"items": label, "GB of files": f"{int(stats['file_bytes']) / 1e9:.1f}",
                   "-m": str(mb), "peak MiB": f"{peak:.0f}",
                   "index bytes for each item": f"{int(stats['index_bytes']) / keys:.1f}",
                   "seconds to start after a stop": spread(stopped, ".1f"),
                   "after a kill": spread(killed, ".1f")}


def back_up_until(server: Server, stop: threading.Event) -> None:
    with server.connect() as connection:
        while not stop.is_set():
            connection.sendall(b"backup\r\n")
            assert connection.recv(100) == b"OK\r\n"


def disturbance(options: argparse.Namespace) -> Iterator[Row]:
    hot_keys, value, rate = 1000, 1000, 8000
    with serving(BOUNDED, 32) as server, concurrent.futures.ThreadPoolExecutor() as pool:
        keys, idle, busy = half_fill(server, value), [], []
        start = "latency", server.port, server.process.pid, 64
        for _ in range(options.rounds):
            drive(server, Shape(keys=hot_keys, value=value))
            idle.append(load(*start, rate, 5, hot_keys, 0, 0)[1])
            backups = pool.submit(back_up_until, server, stop := threading.Event())
            busy.append(load(*start, 2 * rate, 5, hot_keys, value, keys)[1])
            stop.set()
            backups.result()
    yield {"idle, p99 in µs": spread(idle), "busy, p99 in µs": spread(busy),
           "times as long": spread((late / early for early, late in zip(idle, busy)), ".1f")}
