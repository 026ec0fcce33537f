"""Whatever was written against a release, or stored by one, keeps working. See t/released/."""
import base64
import contextlib
import json
import socketserver
import threading
import time

import pytest

import stream_1
import survey
from ctl_helpers import ctl
from harness import PREFIX, SOURCE, free_port, need, run, wait_for
from stored_files import copy_files

RELEASED = SOURCE / "t/released"
HELD, STALE = 1, 2
SUMMARY_BITS = 3  # empty now, and started empty


def samples(name, pattern):
    found = sorted(RELEASED.glob(pattern))
    assert found
    return pytest.mark.parametrize(name, found, ids=lambda path: str(path.relative_to(RELEASED)))


def raw(text):
    return text.encode("latin-1")


def content(server):
    """The items that clients can see. Reading takes no recache token."""
    with server.connect() as client, server.connect() as binary:
        keys = ctl("keys", server.where).stdout.encode().decode("unicode_escape").split("\n")[:-1]
        found = {}
        for key in keys:
            reply = binary.binary(0, raw(key))
            details = client.ask(b"me %s b" % base64.b64encode(raw(key)))
            found[key] = {"value": reply.value.decode("latin-1"), "cas": reply.cas,
                          "flags": int.from_bytes(reply.extras, "big"),
                          "expires": "exp=-1 " not in details}
    return found


def visible(items):
    return {key: {name: value for name, value in item.items() if name != "marks"}
            for key, item in items.items() if not item["marks"] & HELD}


def without_cas(items):
    return {key: {**item, "cas": None} for key, item in items.items()}


def compiled_then(folder, name):
    return folder / f"{name}-{run(need('cc'), '-dumpmachine').stdout.strip()}.so"


@samples("source", "*/*.c")
@pytest.mark.parametrize("compiled", ["then", "now"])
def test_an_engine_built_against_the_released_header_serves(serve, tmp_path, source, compiled):
    """Where no compiled sample fits, the one that is compiled now stands for it."""
    folder, engine = source.parent, compiled_then(source.parent, source.stem)
    if compiled == "now" or not engine.exists():
        engine = tmp_path / "engine.so"
        is_kit = source.stem == "kit"  # its header goes with the library
        headers = (PREFIX if is_kit else folder) / "include"
        done = run("cc", "-shared", "-fPIC", "-H", f"-I{headers}", source, "-o", engine,
                   *[f"-L{PREFIX}/lib", "-lplugcached-kit", "-lsqlite3"] * is_kit)
        assert done.returncode == 0 and f"{headers}/plugcached/engine.h" in done.stderr
    primary = serve("-E", engine, "--allow-replicas")
    replica = serve("-E", engine, "--replica-of", primary.where)
    phase = json.loads((folder / "stream.json").read_text())["phases"]
    client = primary.connect()
    for command in phase[0]["commands"] + phase[1]["commands"]:
        assert "ERROR" not in client.ask(command)
    assert without_cas(content(primary)) == without_cas(visible(phase[1]["items"]))
    wait_for(lambda: content(replica) == content(primary))
    done = run(need("plugcached-check"), engine, "--rule", "values")
    assert done.returncode == 0, done.stdout


def serve_copy(serve, folder, engine, *flags):
    server = serve(*flags, engine=engine, started=False)
    copy_files(folder, server.folder)
    return server.start()


@samples("sample", "*/wrapper-*.so")
def test_a_released_wrapper_serves_with_todays_engines(serve, sample):
    if sample != compiled_then(sample.parent, "wrapper"):
        pytest.skip("it was compiled for another kind of machine")
    server = serve("-E", sample, "-O", "inner=hybrid")
    client = server.connect()
    assert client.set("a", "x" * 5000) == "STORED" and client.ask("backup") == "OK"
    assert client.stats()["bytes"] < 1000
    server.kill()
    assert server.start().connect().get("a") == b"x" * 5000


@samples("folder", "*/stores/*")
def test_whatever_else_a_release_stored_gives_the_same_answers(serve, folder):
    store = json.loads((folder / "store.json").read_text())
    flags = store["flags"].format(nobody=f"127.0.0.1:{free_port()}").split()
    client = serve_copy(serve, folder, None, *flags).connect()
    for question, answer in store["answers"]:
        assert client.lines(question + "\r\nmn", "MN") == answer, question


@samples("folder", "*/databases/*-[!r]*")
def test_a_released_database_opens_whole_and_takes_writes(serve, folder):
    server = serve_copy(serve, folder, folder.name.split("-")[0])
    items = visible(json.loads((folder / "items.json").read_text()))
    assert content(server) == items
    client = server.connect()
    assert "ITEM far [1 b; 4000000000 s]" in client.lines("stats cachedump 1 0")
    assert client.set("held", "x", verb="add") == "NOT_STORED"
    assert client.ask("mg stale") == "HD X W"
    cas = int(client.ask("ms new 1 c", "x").removeprefix("HD c"))
    assert cas > max(item["cas"] for key, item in items.items() if key != "chosen")
    server.kill()
    new = {"value": "x", "flags": 0, "cas": cas, "expires": False}
    assert content(server.start()) == {**items, "new": new}


@samples("folder", "*/databases/*-replica")
def test_a_released_replicas_database_is_guarded_against_an_empty_primary(serve, folder):
    primary = serve("--allow-replicas")
    primary.connect().set("newcomer", "x")
    replica = serve_copy(serve, folder, folder.name.split("-")[0], "--replica-of", primary.where)
    wait_for(lambda: replica.stats()["replication_link"] == "held")
    ctl("promote", replica.where)
    assert content(replica) == visible(json.loads((folder / "items.json").read_text()))


def test_a_database_of_the_first_format_opens(serve, journal_engine):
    client = serve_copy(serve, RELEASED / "1.0.0/format-1", journal_engine).connect()
    assert client.values(["plain", "deleted", "flushed", "held", "journalled"]) == {
        "plain": b"value", "journalled": b"late"}
    assert client.items(["full"]) == {"full": (b"\0\xff" * 3000, 77, 4242)}
    assert "ITEM full [6000 b; 4000000000 s]" in client.lines("stats cachedump 1 0")
    assert client.set("held", "x", verb="add") == "NOT_STORED"


@samples("folder", "*/dump")
def test_a_released_dump_restores(serve, folder):
    server = serve()
    ctl("restore", folder / "items.dump", server.where)
    items = visible(json.loads((folder / "items.json").read_text()))
    assert without_cas(content(server)) == without_cas(items)
    assert time.time() + int(server.connect().ask("mg far t").removeprefix("HD t")) > 2**31 - 60


@pytest.mark.parametrize("name", sorted({file.stem for file in RELEASED.glob("*/*.txt")}))
def test_all_that_a_release_offered_is_still_offered(serve, name):
    offered = set(getattr(survey, name)(serve))
    missing = [f"{file.parent.name}: {line}" for file in RELEASED.glob(f"*/{name}.txt")
               for line in file.read_text().splitlines() if line not in offered]
    assert not missing, "\n".join(missing)


class RecordedPrimary(socketserver.ThreadingTCPServer):
    """Gives the released primary's answers, in whatever order they are asked for."""

    daemon_threads = True

    class Handler(socketserver.StreamRequestHandler):
        def handle(self):
            with contextlib.suppress(ConnectionError):
                for line in self.rfile:
                    self.wfile.write(self.server.answer(line.decode().split()))

    def __init__(self, recording):
        super().__init__(("127.0.0.1", 0), self.Handler)
        self.where = f"127.0.0.1:{self.server_address[1]}"
        self.refusals = {request: raw(answer) for request, answer in recording["refusals"].items()}
        self.answers = {}

    def enter(self, phase):
        exchanges = {**phase["asked"], **phase["fresh"]}
        self.answers = self.answers | {
            self.essence(*request.split()[2:]): raw(answer) for request, answer in exchanges.items()
            if " fetch " not in request or request in phase["fresh"]}

    @staticmethod
    def essence(verb, *arguments):
        """A primary may ignore any words after those that it needs."""
        needed = {"hello": 0, "fetch": 0, "list": 1, "changes": 2}.get(verb)
        return None if needed is None else " ".join([verb, *arguments[:needed]])

    def answer(self, words):
        answers = self.answers
        if words[:1] != ["replicate"]:
            return b"ERROR\r\n"
        if words[1:2] != ["1"]:
            return self.refusals["replicate 2 hello"]
        verb, *arguments = words[2:] or [""]
        if verb == "fetch":
            known = stream_1.parse(answers["fetch"])
            items = {message.key: message for message in known.messages}
            keys = [base64.b64decode(key) for key in arguments[0].split(",")]
            return known._replace(next=len(keys), messages=[
                items.get(key, stream_1.Message(b"A", key)) for key in keys]).encode()
        if not (essence := self.essence(verb, *arguments)):
            return self.refusals["replicate 1 nonsense"]
        return answers.get(essence, self.refusals["replicate 1 changes 1 0"])


@samples("file", "*/stream.json")
@pytest.mark.parametrize("engine", ["default", "tokyocabinet"])
def test_a_replica_follows_a_released_primary(serve, file, engine):
    recording, replica = json.loads(file.read_text()), None
    with RecordedPrimary(recording) as primary, contextlib.ExitStack() as stack:
        threading.Thread(target=primary.serve_forever, args=[0.01]).start()
        stack.callback(primary.shutdown)
        for phase in recording["phases"]:
            primary.enter(phase)
            replica = replica or serve("--replica-of", primary.where, engine=engine)
            wait_for(lambda: replica.stats()["replication_link"] == "up"
                     and content(replica) == visible(phase["items"]), phase["commands"])
            for key, item in phase["items"].items():
                if item["marks"] & STALE:
                    assert "X" in replica.connect().ask(f"mg {key}").split()
        assert abs(replica.stats("settings")["oldest"] - 300000) < 100


def meaning(messages):
    return {key.decode("latin-1"): {"value": item.value.decode("latin-1"), "flags": item.flags,
                                    "cas": item.cas, "marks": item.marks, "expires": item.time > 0}
            for key, item in messages.items()}


@samples("file", "*/stream.json")
@pytest.mark.parametrize("engine", ["default", "lmdb"])
def test_a_primary_feeds_a_released_replica(serve, file, engine):
    recording, reader = json.loads(file.read_text()), None
    primary = serve("--allow-replicas", engine=engine)
    client = primary.connect()
    for phase in recording["phases"]:
        for command in phase["commands"]:
            assert "ERROR" not in client.ask(command)
        reader = reader or stream_1.Reader(client)
        reader.catch_up()
        assert without_cas(meaning(reader.items)) == without_cas(phase["items"])
        assert visible(meaning(reader.items)) == content(primary)
        # The requests that name no position are sent exactly as they were recorded.
        for request, answer in {**phase["asked"], **phase["fresh"]}.items():
            if request.split()[2] not in ["hello", "fetch"]:
                continue
            now, then = map(stream_1.parse, [stream_1.exchange(client, request), raw(answer)])
            assert now.epoch == reader.epoch
            if " hello" in request:
                new, old = now.messages[0], then.messages[0]
                assert (new.kind, new.flags & (SUMMARY_BITS | old.flags)) == (old.kind, old.flags)
                assert abs(new.time - old.time) < 100
                continue
            assert now.next == then.next
            for new, old in zip(now.messages, then.messages, strict=True):
                assert abs(new.time - old.time) < 100
                assert new._replace(cas=0, time=0) == old._replace(cas=0, time=0)
    assert stream_1.exchange(client, f"replicate 1 changes {reader.epoch ^ 1} 0") == b"GONE\r\n"


def test_a_released_replica_learns_that_its_primary_restarted_empty(serve):
    """It keeps its items only if the epoch is new and the summary says so."""
    primary = serve("--allow-replicas")
    primary.connect().set("a", "x")
    before = stream_1.parse(stream_1.exchange(primary.connect(), "replicate 1 hello "))
    after = stream_1.parse(stream_1.exchange(primary.restart().connect(), "replicate 1 hello "))
    assert after.epoch != before.epoch and after.messages[0].flags & SUMMARY_BITS == SUMMARY_BITS
