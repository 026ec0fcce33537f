"""The shapes of the load, and running one."""
import argparse
from typing import NamedTuple, TypeVar

from rig import Server, load

Value = TypeVar("Value")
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


class Run(NamedTuple):
    rate: float  # operations a second
    cpu: float  # nanoseconds of the server's, for each


SPEED = {
    "get": Shape(),
    "get-1000-conns": Shape(connections=1000),
    "multiget-50": Shape(connections=16, multi=50),
    "pipelined-mix": Shape(connections=16, depth=32, percent_sets=10),
    "pipelined-set": Shape(connections=16, depth=32, percent_sets=100),
    "binary-mix": Shape("binary", connections=16, depth=32, percent_sets=10),
    "meta-mix": Shape("meta", connections=16, depth=32, percent_sets=10),
    "tls-get": Shape("tls"),
    "tls-mix": Shape("tls", connections=16, depth=32, percent_sets=10),
    "get-100k": Shape(keys=2000, value=100_000, connections=8),
    "get-100k-hot": Shape(keys=1, value=100_000, connections=8),
    "set-100k": Shape(keys=2000, value=100_000, connections=8, percent_sets=100),
    "set-100k-full": Shape(keys=20_000, value=100_000, connections=8, percent_sets=100),
}
DISK = {
    "set": Shape(percent_sets=100),
    "pipelined-set": SPEED["pipelined-set"],
    "set-4k": Shape(keys=100_000, value=4000, percent_sets=100),
    "get": SPEED["get"],
    "multiget-50": SPEED["multiget-50"],
}
COLD = {"get": Shape(value=2000), "multiget-20": Shape(value=2000, connections=8, multi=20)}


def chosen(table: dict[str, Value], options: argparse.Namespace) -> dict[str, Value]:
    return {name: row for name, row in table.items() if options.only in (None, name)}


def transport_of(shape: Shape) -> list[str]:
    return ["--tls"] if shape.protocol == "tls" else []


def drive(server: Server, shape: Shape, seconds: float = 1) -> Run:
    return Run(*load(*transport_of(shape), "speed", server.port, server.process.pid, *shape,
                     seconds))
