"""Queues beside plain sets and gets."""
import argparse
from collections.abc import Iterator

from report import Row, median, spread
from rig import PLUGCACHED, Server, load, serving
from workloads import MILLION, Shape, chosen, drive

NAME = b"user:profile00000000"  # the load's first key
SHAPES = {"set and get": Shape(percent_sets=50),
          "pipelined": Shape(connections=16, depth=32, percent_sets=50)}


def lengthen(server: Server, depth: int) -> None:
    """With the value that the load expects."""
    load("store", server.port, 1, SHAPES["pipelined"].value, 0)
    with server.connect() as connection, connection.makefile("rb") as replies:
        connection.sendall(b"get %s/peek\r\n" % NAME)
        value = replies.read(int(replies.readline().split()[3]))
        lines = b"set %s 0 0 %d noreply\r\n%s\r\n" % (NAME, len(value), value) * 10_000
        for _ in range(depth // 10_000):
            connection.sendall(lines)
        connection.sendall(b"quit\r\n")
        replies.read()


def queues(options: argparse.Namespace) -> Iterator[Row]:
    for engine, mb in chosen({"default": 2048, "hybrid": 512}, options).items():
        command = f"{PLUGCACHED} -E {engine} -M"
        queued = f"{command} --queues {NAME.decode()}"
        with (serving(command, mb) as plain, serving(queued, mb) as short,
              serving(queued, mb) as long):
            load("fill", plain.port, MILLION, SHAPES["pipelined"].value, 0)
            lengthen(short, 100_000)
            lengthen(long, 10 * MILLION)
            for label, shape in SHAPES.items():
                rates = [[drive(server, shape._replace(keys=keys), 2).rate for server, keys in
                          [(plain, MILLION), (short, 1), (long, 1)]] for _ in range(options.rounds)]
                yield {"workload": f"{label}, {engine}",
                       "items, a second": median(one for one, *_ in rates),
                       "a queue of 100,000, times that": spread(
                           (two / one for one, two, _ in rates), ".2f"),
                       "of ten million": spread((three / one for one, _, three in rates), ".2f")}
