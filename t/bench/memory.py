"""The measures of how well the memory is used: items kept, and misses."""
import argparse
import lzma
import pathlib
import statistics
import subprocess
from collections.abc import Iterator

from report import Row
from rig import BOTH, PLUGCACHED, load, serving
from workloads import chosen

DENSITY = {"10B": (3_000_000, 10), "100B": (1_200_000, 100), "1kB": (150_000, 1000)}
SYNTHETIC = ["zipf", "scan", "shift", "ttl", "recent"]


def density(options: argparse.Namespace) -> Iterator[Row]:
    for label, (keys, value) in chosen(DENSITY, options).items():
        row, densities = {"value": label}, []
        for name, command in BOTH.items():
            with serving(command, 64) as server:
                items = load("fill", server.port, keys, value, 0)[0]
                peak = server.mebibytes("VmHWM")
            row[name] = f"{items:,.0f} in {peak:.1f} MiB"
            densities.append(items / peak)
        yield row | {"times as many": f"{densities[1] / densities[0]:.2f}"}


def compare_misses(mb: int, mode: str, *arguments: object, requests: str = "") -> Row:
    row, ratios = {}, []
    for name, command in BOTH.items():
        with serving(command, mb) as server:
            ratios.append(load(mode, server.port, *arguments, feed=requests)[0])
            row[name] = f"{ratios[-1]:.3f} in {server.mebibytes('VmHWM'):.0f} MiB"
    return row | {"share of memcached's": f"{ratios[1] / ratios[0]:.3f}"}


def hits(options: argparse.Namespace) -> Iterator[Row]:
    for trace in chosen(dict.fromkeys(SYNTHETIC), options):
        yield {"trace": trace, **compare_misses(64, "hits", trace, options.seed, options.skew)}


def trace_files(options: argparse.Namespace) -> dict[str, pathlib.Path]:
    files = {file.name.split(".")[0]: file for file in sorted(options.traces.glob("*.*.xz"))}
    if not (files := chosen(files, options)):
        raise SystemExit(f"{options.traces} has no such trace; name their folder with --traces")
    return files


def replay(mb: int, requests: str) -> tuple[float, dict[str, str]]:
    """The percentage of hits, and the curve that the server drew meanwhile."""
    with serving(PLUGCACHED, mb, core=1) as server:
        load("trace", server.port, feed=requests)
        counts = server.stats()
        return 100 * int(counts["get_hits"]) / int(counts["cmd_get"]), server.stats("curve")


def curve(options: argparse.Namespace) -> Iterator[Row]:
    for label, file in trace_files(options).items():
        mb = int(file.name.split(".")[1]) // 4 * 4
        requests = lzma.decompress(file.read_bytes()).decode()
        expected = replay(mb, requests)[1]
        row = {"trace": label, "-m": str(mb)}
        for name, quarters in {"quarter": 1, "half": 2, "twice": 8, "four_times": 16}.items():
            real = replay(mb * quarters // 4, requests)[0]
            row[name.replace("_", " ")] = f"{expected[f'{name}:hit_percent']} / {real:.1f}"
        yield row


def policies(options: argparse.Namespace) -> Iterator[Row]:
    rivals, shares = ["lru", "s3-fifo", "arc", "w-tinylfu", "lhd"], []
    names = ["plugcached", *rivals[1:]]
    for label, file in trace_files(options).items():
        command = ["t/bench/simulate", "engines/default.so", file.name.split(".")[1], *rivals]
        ours, lru, *others = map(float, subprocess.check_output(
            command, input=lzma.decompress(file.read_bytes())).split())
        shares.append([misses / lru for misses in [ours, *others]])
        yield {"trace": label, **{name: f"{share:.3f}" for name, share in zip(names, shares[-1])}}
    yield {"trace": "geometric mean", **{name: f"{statistics.geometric_mean(column):.3f}"
                                         for name, column in zip(names, zip(*shares))}}


def traces(options: argparse.Namespace) -> Iterator[Row]:
    shares = []
    for label, file in trace_files(options).items():
        mb = file.name.split(".")[1]
        row = compare_misses(int(mb), "trace", requests=lzma.decompress(file.read_bytes()).decode())
        shares.append(float(row["share of memcached's"]))
        yield {"trace": label, "-m": mb, **row}
    yield {"trace": "geometric mean", "-m": "", **dict.fromkeys(BOTH, ""),
           "share of memcached's": f"{statistics.geometric_mean(shares):.3f}"}
