"""The surveys of what plugcached adds to the protocol, and of what its parts say to each other.

Other tests show that today's parts work together. So while the answers stay as they were, a
release's replica, peer or companion can work with today's.
"""
import base64
import contextlib
import json
import re
import urllib.request
from collections.abc import Callable, Iterator

import stream_1
from groups import NAME, Group, companion, lone_etcd
from harness import Client, Server, free_port
from history import status

Serve = Callable[..., Server]
Lines = Iterator[str]


def answers(client: Client, requests: list[str]) -> Lines:
    """Of an error, only the kind is kept."""
    for number, request in enumerate(requests):
        reply = " | ".join(client.lines(request + "\r\nmn", "MN"))
        yield f"{number:02} {request!r} gives " + re.sub(r"(?<=_ERROR) .*", "", reply)


def commands(serve: Serve) -> Lines:
    server = serve("--queues", "q:", "-o", "queue_depth_max=3", engine="lmdb")
    yield from answers(server.connect(), [
        "set a:1 0 0 1\r\nx", "set b:1 0 0 1\r\nx", "flush_prefix a:", "get a:1 b:1",
        "flush_prefix b: noreply", "mg b:1 Luncounted", "flush_prefix", "backup", "promote",
        "resync", "manage status", "set q:a 7 0 1\r\n1", "ms q:a 1\r\n2", "set q:a 0 0 1\r\n3",
        "set q:a 0 0 1\r\n4", "get q:a/peek", "get q:a/open", "get q:a/abort", "get q:a/open/t=9",
        "get q:a/close/open", "get q:a/close", "mg q:a s", "mg q:a v", "get q:a/t=1",
        "get q:a/nonsense", "get q:a b:1", "add q:a 0 0 1\r\nx", "set q:a 0 0 1\r\n5",
        "delete q:a", "get q:a"])
    watcher = server.connect()
    assert watcher.ask("watch fetchers mutations deletions connevents") == "OK"
    with Client(server.address) as client:
        client.lines("set w 0 0 1\r\nx\r\nget w\r\ndelete w\r\nmn", "MN")
    awaited = {"conn_new", "item_store", "item_get", "deleted", "conn_close"}
    while awaited:
        fields = dict(field.split("=") for field in watcher.line().split())
        awaited.discard(fields["type"])
        yield from (f"watch: {fields['type']} has {name}" for name in fields)


def batch(client: Client, label: str, **places: int) -> Iterator[str]:
    """The shape of the answer to `replicate 1 LABEL`."""
    line, _, body = stream_1.exchange(client, "replicate 1 " + label.format(**places)).partition(
        b"\r\n")
    yield f"{label} gives {line.split()[0].decode()} with the flags {line.split()[5:]}"
    for message in stream_1.split(body):
        yield (f"{label} gives {message.kind.decode()} {message.key!r} marks={message.marks} "
               f"flags={message.flags} with {len(message.value)} bytes")


def feeds(serve: Serve) -> Lines:
    for verb, flags in [("", ["--allow-replicas"]),
                        ("peer ", ["--peer", f"127.0.0.1:{free_port()}"])]:
        client = serve(*flags).connect()
        _, epoch, start, *_ = stream_1.exchange(client, f"replicate 1 {verb}hello").split()
        places = {"epoch": int(epoch), "start": int(start)}
        client.fill([("gone", "x"), ("kept", "x" * 5000)])
        client.ask("delete gone")
        places["later"] = int(stream_1.exchange(client, f"replicate 1 {verb}hello").split()[2])
        client.ask("touch kept 900")
        for label in ["hello", "hello {epoch} {start}", "list 0", "fetch Z29uZQ==,a2VwdA==",
                      "changes {epoch} {start}", "changes {epoch} {later} headers",
                      "changes {epoch} {later} headers 7", "changes {epoch} {later} headers 7 0",
                      "changes 1 0"]:
            yield from batch(client, verb + label, **places)
        places["last"] = int(stream_1.exchange(client, f"replicate 1 {verb}hello").split()[2])
        client.ask("flush_prefix ke")
        yield from batch(client, verb + "changes {epoch} {last} headers", **places)
        if verb:
            yield from batch(client, "peer changes {epoch} {last} stored {later}", **places)
            stored = int(stream_1.exchange(client, "replicate 1 peer hello").split()[3])
            yield f"peer hello gives what was stored: {stored == places['later']}"
            yield from batch(client, "peer missed {epoch} {last} stored {later}", **places)


def shape(name: str, value: object) -> Lines:
    if isinstance(value, dict):
        for member, inner in value.items():
            yield from shape(f"{name}.{member}", inner)
    elif isinstance(value, list):
        for inner in value:
            yield from shape(f"{name}[]", inner)
    elif value is not None:
        yield f"etcd: {name} is {value if name.endswith('format') else type(value).__name__}"


def etcd_records(url: str) -> Lines:
    prefix = f"/plugcached/{NAME}/"
    bounds = {"key": prefix, "range_end": prefix + "~"}
    request = {name: base64.b64encode(key.encode()).decode() for name, key in bounds.items()}
    with urllib.request.urlopen(f"{url}/v3/kv/range", json.dumps(request).encode()) as answer:
        for pair in json.load(answer)["kvs"]:
            key, value = (base64.b64decode(pair[name]).decode() for name in ["key", "value"])
            yield from shape(key.removeprefix(prefix).split("/")[0],
                             json.loads(value) if value.startswith("{") else value)


def group(serve: Serve) -> Lines:
    client = serve("--managed").connect()
    for order in ["halt {run} {clock}", "lead {run} {clock} 4", "lease {run} {clock} 4 600000",
                  "follow {run} {clock} 6 guarded {nobody}", "lead 1 {clock} 8"]:
        client.send("manage status\r\n")
        words = order.format(**status(client), nobody=f"127.0.0.1:{free_port()}")
        yield f"manage {order} gives {client.ask('manage ' + words).split()[0]}"
        client.send("manage status\r\n")
        after = status(client)
        yield f"manage {order} leaves the role {after['role']}"
        yield from (f"manage {order} leaves a status with {name}" for name in after)

    servers = [serve("--managed", "--min-replicas", 1) for _ in range(2)]
    etcd, url = lone_etcd(servers[0].folder)
    members = Group(servers, ["--etcd", url])
    with contextlib.ExitStack() as stack:
        stack.callback(etcd.start().kill)
        stack.callback(members.stop_companions)
        for server in servers:
            members.companions[server] = companion(server, "--etcd", url, "--lease", 30).start()
        members.await_primary()
        yield from list(etcd_records(url))
