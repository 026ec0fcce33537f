"""The measure of compression, on real documents from Debian's packages."""
import argparse
import json
import pathlib
import time
from collections.abc import Iterator

from report import Row, spread
from rig import PLUGCACHED, Server, serving
from workloads import chosen

DEPTH = 16
MODELS = pathlib.Path("/usr/lib/python3/dist-packages/botocore/data")
PAGES = pathlib.Path("/usr/share/doc/sqlite3")


def json_objects() -> list[bytes]:
    """Each operation in the descriptions of some web services."""
    return [json.dumps(operation).encode() for file in sorted(MODELS.glob("*/*/service-2.json"))
            for operation in json.loads(file.read_text())["operations"].values()]


def html_pages() -> list[bytes]:
    return [page for file in sorted(PAGES.rglob("*.html"))
            if len(page := file.read_bytes()) < 1_000_000]


def cpu_for_each(server: Server, requests: list[bytes], reply_sizes: list[int]) -> float:
    """In microseconds."""
    clock = ~server.process.pid << 3 | 2  # as clock_getcpuclockid makes it
    with server.connect() as connection, connection.makefile("rb") as replies:
        before = time.clock_gettime(clock)
        for start in range(0, len(requests), DEPTH):
            connection.sendall(b"".join(requests[start:start + DEPTH]))
            if not replies.read(sum(reply_sizes[start:start + DEPTH])).endswith(b"\r\n"):
                raise SystemExit("a reply has the wrong length")
        return (time.clock_gettime(clock) - before) * 1e6 / len(requests)


def compression(options: argparse.Namespace) -> Iterator[Row]:
    for label, read in chosen({"JSON": json_objects, "HTML": html_pages}, options).items():
        if not (values := read()):
            raise SystemExit("compression needs the packages python3-botocore and sqlite3-doc")
        sets = [b"ms %d %d\r\n%s\r\n" % (key, len(each), each) for key, each in enumerate(values)]
        gets = [b"mg %d v\r\n" % key for key in range(len(values))]
        found = [len(f"VA {len(value)}") + len(value) + 4 for value in values]
        for engine in ["default", "compress", "compress -O level=6"]:
            with serving(f"{PLUGCACHED} -E {engine}", 1024) as server:
                rounds = [(cpu_for_each(server, sets, [4] * len(sets)),
                           cpu_for_each(server, gets, found)) for _ in range(options.rounds)]
                mebibytes = int(server.stats()["bytes"]) / (1 << 20)
            yield {"values": f"{label}, {sum(map(len, values)) // len(values):,} B",
                   "engine": f"`{engine}`", "items for each MiB": f"{len(values) / mebibytes:,.0f}",
                   "a set, µs": spread((each for each, _ in rounds), ".1f"),
                   "a get, µs": spread((each for _, each in rounds), ".1f")}
