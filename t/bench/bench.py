"""Measures plugcached beside Debian's memcached, on loopback.

    make bench [BENCH="MEASURE... [--only WORKLOAD] [--rounds N] [--write]"]

With no MEASURE: speed, density and hits. "all" stands for every one. docs/performance.md explains
each measure.
"""
import argparse
import pathlib

import cpu
import disk
import documents
import large
import memory
import queues
import replicas
import report
import waiting

MEASURES = {measure.__name__: measure for measure in [
    cpu.speed, memory.density, memory.traces, memory.policies, memory.hits, memory.curve,
    documents.compression, disk.disk, disk.cold, large.wear, large.size, large.disturbance,
    replicas.replication, replicas.failover, queues.queues, waiting.latency, waiting.connections,
    cpu.scale, cpu.threads, cpu.boundary]}
WITH_LONG_ROUNDS = {"compression", "disk", "cold", "wear", "size", "disturbance"}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__,
                                     formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("measures", nargs="*", metavar="MEASURE", help=", ".join(MEASURES))
    choice = parser.add_mutually_exclusive_group()
    choice.add_argument("--only", help="run just the workload of this name")
    choice.add_argument("--write", action="store_true",
                        help="put the figures into docs/performance.md and its chart")
    parser.add_argument("--rounds", type=int, help="5 by default, or 3 where a round is long")
    parser.add_argument("--seed", type=int, default=1, help="for hits")
    parser.add_argument("--skew", type=float, default=0.9, help="for hits")
    parser.add_argument("--traces", type=pathlib.Path, default=pathlib.Path("traces"),
                        metavar="FOLDER", help="of recorded traces, each named NAME.MB.xz")
    options = parser.parse_args()
    names, rounds = options.measures or ["speed", "density", "hits"], options.rounds
    if names == ["all"]:
        names = list(MEASURES)
    for unknown in set(names) - set(MEASURES):
        parser.error(f"there is no measure {unknown}")
    for name in names:
        print(f"\n## {name}\n")
        options.rounds = rounds or (3 if name in WITH_LONG_ROUNDS else 5)
        table = report.print_table(MEASURES[name](options))
        if options.write:
            report.write(name, table)


if __name__ == "__main__":
    main()
