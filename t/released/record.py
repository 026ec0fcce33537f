#!/usr/bin/python3
"""Records the samples of a release, which test_released.py holds later builds to.

    t/released/record.py PREFIX

PREFIX is an installation of the release. The samples go to a new folder beside this script, named
by its version. Bytes in the JSON files are written as Latin-1 text.
"""
import contextlib
import json
import os
import pathlib
import re
import shutil
import socket
import struct
import sys
import tempfile
import threading
from collections.abc import Iterator
from typing import Any

HERE = pathlib.Path(__file__).resolve().parent
if len(sys.argv) != 2:
    sys.exit(__doc__)
SCRATCH = tempfile.TemporaryDirectory()
os.environ.update(PLUGCACHED_PREFIX=os.path.abspath(sys.argv[1]), PLUGCACHED_BUILD=SCRATCH.name)
sys.dont_write_bytecode = True
sys.path.insert(0, str(HERE.parent / "blackbox/support"))

import faults  # noqa: E402
import stream_1  # noqa: E402
import survey  # noqa: E402
from harness import (DISK_ENGINES, PREFIX, SERVER, Client, Server, free_port, run,  # noqa: E402
                     wait_for)
from stored_files import copy_files  # noqa: E402

EARLY = [
    "set flushed 0 0 1\r\nx", "flush_all", "set plain 0 0 5\r\nvalue", "set empty 0 0 0\r\n",
    "set flags 4294967295 0 7\r\n\r\nEND\r\n", "ms chosen 1 E4242\r\nx", "set counter 0 0 2\r\n41",
    "ms YSAAYg== 6 b\r\nbinary", "set large 0 0 5000\r\n" + "0123456789" * 500,
    "set stale 0 0 1\r\nx", "md stale I", "set deleted 0 0 1\r\nx", "set replaced 0 0 3\r\nold"]
LATE = ["set late 3 0 4\r\nlate", "set replaced 0 0 3\r\nnew", "delete deleted", "incr counter 1",
        "append plain 0 0 1\r\ns"]
TIMED = ["set timed 0 100000 1\r\nx", "set held 0 0 1\r\nx", "delete held 100000"]
PHASES = [
    EARLY + TIMED,
    LATE + ["touch large 200000", "touch timed 0", "incr counter 8", "md flags I", "md stale"],
    ["set doomed 0 0 1\r\nx", "flush_all", "set after 1 0 5\r\nflush"],
    ["flush_all 300000", "set last 0 0 1\r\nx"]]
FAR = 4000000000  # a Unix time

# What else a server stores: its flags, further commands, and questions that show the items.
GETS = ["gets plain empty flags chosen counter large deleted flushed replaced late", "mg stale"]
STORES = {
    "memory-file": ("-e plugcached.memory", [], GETS),
    "ext-path": ("-o ext_path=plugcached.ext:64m", [], GETS),
    "compress": ("-E compress -O inner=lmdb", ["set marked 0 0 5\r\n\xf7pczz"],
                 [*GETS, "get marked"]),
    "peer": ("-E lmdb --peer {nobody}", [], GETS),
    "queues": ("-E hybrid --queues q:",
               [*(f"set q:{name} {number} 0 1\r\n{number}" for name in "ab" for number in range(3)),
                "get q:a", "get q:b/open"],
               [*["get q:a"] * 3, *["get q:b"] * 4]),
}


class Servers(contextlib.ExitStack):
    """Starts servers, each in a folder of its own, and stops them at the end."""

    def __call__(self, *flags: object, started: bool = True, **options: Any) -> Server:
        server = Server(self.enter_context(tempfile.TemporaryDirectory()), flags, **options)
        self.callback(lambda: server.process and server.kill())
        return server.start() if started else server


def write_json(file: pathlib.Path, content: object) -> None:
    file.write_text(json.dumps(content, indent=1, default=lambda raw: raw.decode("latin-1")) + "\n")


def perform(server: Server, commands: list[str]) -> None:
    client = server.connect()
    for command in commands:
        assert "ERROR" not in client.ask(command.encode("latin-1")), command
        client.lines("mn", "MN")


def items_of(server: Server) -> dict[str, dict[str, object]]:
    """A server's whole content. The stream shows marks, and leaves the items as they are."""
    items = stream_1.Reader(server.connect()).items
    return {key.decode("latin-1"): {"value": item.value, "flags": item.flags, "cas": item.cas,
                                    "marks": item.marks, "expires": item.time > 0}
            for key, item in sorted(items.items())}


def fill_early(server: Server) -> None:
    perform(server, EARLY)
    client = server.connect()
    assert client.binary(1, b"far", struct.pack(">II", 0, FAR), b"x").status == 0
    perform(server, ["set held 0 0 1\r\nx", f"delete held {2**31 - 1}"])


def open_copy(serve: Servers, engine: str, source: pathlib.Path, without: str = "none") -> Server:
    server = serve("-v", "--allow-replicas", engine=engine, started=False)
    copy_files(source, server.folder)
    for file in server.folder.glob(without):
        file.unlink()
    return server.start()


def save_database(server: Server, target: pathlib.Path, items: object) -> None:
    copy_files(server.folder, target, pack=True)
    write_json(target / "items.json", items)


def early_database(serve: Servers, engine: str) -> Server:
    server = serve("--allow-replicas", engine=engine)
    fill_early(server)
    server.stop()
    return server


def record_databases(serve: Servers, folder: pathlib.Path, engine: str) -> None:
    server = early_database(serve, engine).start()
    perform(server, LATE)
    items = items_of(server)
    server.kill()
    if engine != "hybrid":
        assert "late" not in items_of(open_copy(serve, engine, server.folder, "*.journal?")), (
            "a checkpoint came before the kill; run this again")
    save_database(server, folder / f"{engine}-killed", items)

    server.start()
    replica = serve("--replica-of", server.where, engine=engine)
    wait_for(lambda: replica.stats()["replication_link"] == "up")
    replica.stop()
    save_database(replica, folder / f"{engine}-replica", items)
    server.stop()
    save_database(server, folder / f"{engine}-stopped", items)


def record_unfinished_checkpoint(serve: Servers, folder: pathlib.Path) -> None:
    """Kills the server at ever later changes of its files, until the database is half written."""
    scratch = pathlib.Path(serve.enter_context(tempfile.TemporaryDirectory()))
    switches = faults.Faults(faults.build(scratch), scratch / "switches")
    for change in range(1, 100):
        server = early_database(serve, "tokyocabinet")
        server.popen["env"] = switches.environment(die_at=change)
        try:
            perform(server.start(), LATE)
            items = items_of(server)
        except (AssertionError, OSError):
            continue
        before = (server.folder / "plugcached.tch").read_bytes()
        server.process.wait(120)
        reopened = open_copy(serve, "tokyocabinet", server.folder)
        after = (server.folder / "plugcached.tch").read_bytes()
        if "rolled back" in reopened.log() and after[:len(before)] != before:
            save_database(server, folder / "tokyocabinet-undo", items)
            return
    sys.exit("no kill left an unfinished undo log")


def record_store(serve: Servers, folder: pathlib.Path, flags: str, commands: list[str],
                 questions: list[str]) -> None:
    server = serve(*flags.format(nobody=f"127.0.0.1:{free_port()}").split())
    perform(server, [each for each in EARLY if "--peer" not in flags or " E" not in each])
    perform(server, LATE + commands)
    server.stop()
    copy_files(server.folder, folder, pack=True)
    client = server.start().connect()
    answers = [(question, client.lines(question + "\r\nmn", "MN")) for question in questions]
    assert answers[0][1][0].startswith("VALUE")
    write_json(folder / "store.json", {"flags": flags, "answers": answers})


def record_dump(serve: Servers, folder: pathlib.Path) -> None:
    server = serve("--allow-replicas")
    fill_early(server)
    folder.mkdir()
    write_json(folder / "items.json",
               {key: item for key, item in items_of(server).items() if item["marks"] in [0, 8]})
    done = run(PREFIX / "bin/plugcachectl", "dump", server.where, "-", text=False, check=True)
    (folder / "items.dump").write_bytes(done.stdout)


@contextlib.contextmanager
def tap(primary: Server, answers: dict[str, bytes], lock: threading.Lock) -> Iterator[str]:
    """An address that leads to the primary, and notes its last answer to each request."""
    def relay() -> None:
        with listener.accept()[0] as peer, Client(primary.address) as upstream:
            with contextlib.suppress(ConnectionError):
                for line in peer.makefile("rb"):
                    request = line.decode().rstrip("\r\n")
                    with lock:
                        answers[request] = answer = stream_1.exchange(upstream, request)
                    peer.sendall(answer)

    with socket.create_server(("127.0.0.1", 0)) as listener:
        threading.Thread(target=relay, daemon=True).start()
        yield f"127.0.0.1:{listener.getsockname()[1]}"


def record_stream(serve: Servers, file: pathlib.Path) -> None:
    """Each phase has commands, the primary's items after them, and the replica's requests with
    their answers. It also has the answers that a replica would get if it connected only then."""
    primary = serve("--allow-replicas", engine="lmdb")
    answers: dict[str, bytes] = {}
    lock, phases, replica = threading.Lock(), [], None
    with tap(primary, answers, lock) as where:
        for commands in PHASES:
            with lock:
                perform(primary, commands)
                answers.clear()
            replica = replica or serve("--replica-of", where)
            client = primary.connect()
            hello = stream_1.parse(stream_1.exchange(client, "replicate 1 hello"))
            last = f"replicate 1 changes {hello.epoch} {hello.end} "
            wait_for(lambda: any(request.startswith(last) for request in list(answers))
                     and replica.stats()["replication_link"] == "up")
            with lock:
                asked = dict(answers)
            items = items_of(primary)
            fresh = {request: stream_1.exchange(client, request) for request in [
                "replicate 1 hello", "replicate 1 list 0",
                stream_1.fetch_request([key.encode("latin-1") for key in items])]}
            phases.append({"commands": commands, "items": items, "asked": asked, "fresh": fresh})
    refusals = {request: stream_1.exchange(client, request) for request in [
        "replicate 2 hello", "replicate 1 nonsense", "replicate 1 changes 1 0"]}
    write_json(file, {"phases": phases, "refusals": refusals})


def record_engines(folder: pathlib.Path, build: pathlib.Path) -> None:
    """The example, the one that kit.h makes of SQLite, and one that wraps another."""
    shutil.copytree(PREFIX / "include", folder / "include")
    examples = PREFIX / "share/doc/plugcached/example"
    target = run("cc", "-dumpmachine", check=True).stdout.strip()
    for name, source, libraries in [("engine", "example.c", []),
                                    ("kit", "sqlite.c", ["-lplugcached-kit", "-lsqlite3"])]:
        shutil.copyfile(examples / source, folder / f"{name}.c")
        run("cc", "-shared", "-fPIC", "-O2", "-s", "-Iinclude", f"{name}.c", f"-L{PREFIX}/lib",
            *libraries, "-o", f"{name}-{target}.so", cwd=folder, check=True)
    run("strip", PREFIX / "lib/plugcached/compress.so", "-o", folder / f"wrapper-{target}.so",
        check=True)
    (build / "engines").mkdir()
    shutil.copyfile(folder / f"kit-{target}.so", build / "engines/sqlite.so")


def record_surveys(folder: pathlib.Path) -> None:
    for each in survey.SURVEYS:
        with Servers() as serve:
            lines = sorted(set(each(serve)))
        (folder / f"{each.__name__}.txt").write_text("".join(line + "\n" for line in lines))
    surveyed = (folder / "flags.txt").read_text()
    usage = run(SERVER, "-h").stdout
    for name in re.findall(r"^ {2,8}(?:-\w, )?(--[\w-]+|-\w|[a-z_]+)", usage, re.M):
        assert name in surveyed, f"add {name} to t/blackbox/support/survey.py"


def main() -> None:
    release = HERE / run(SERVER, "-V", check=True).stdout.split()[1]
    if release.exists():
        sys.exit(f"{release} exists, and a release's samples never change")
    with SCRATCH as scratch, Servers() as serve:
        folder = pathlib.Path(scratch) / "samples"
        record_engines(folder, pathlib.Path(scratch))
        record_surveys(folder)
        record_dump(serve, folder / "dump")
        record_stream(serve, folder / "stream.json")
        for engine in [*DISK_ENGINES, "sqlite"]:
            record_databases(serve, folder / "databases", engine)
        for name, store in STORES.items():
            record_store(serve, folder / "stores" / name, *store)
        record_unfinished_checkpoint(serve, folder / "databases")
        shutil.copytree(folder, release)


main()
