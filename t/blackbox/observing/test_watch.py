"""The watch command."""
import contextlib
import re
import subprocess
import urllib.parse

import pytest

from credentials import PASSWORD, users
from ctl_helpers import ctl, put
from harness import need, wait_for


def watching(server, kinds):
    watcher = server.connect()
    assert watcher.ask(f"watch {kinds}") == "OK"
    return watcher


def event(watcher):
    return dict(word.split("=", 1) for word in watcher.line().split())


def steady(fields):
    """The names in their order, and the values that do not depend on the server."""
    assert re.fullmatch(r"\d+\.\d+", fields["ts"])
    return [(name, None if name in "ts gid clsid cfd rport ttl la".split() else value)
            for name, value in fields.items()]


@pytest.mark.parametrize("kind, commands", [
    ("fetchers", ["get a%/b", "get none", "gat 0 a%/b", "mg a%/b s"]),
    ("", ["get none", "incr none 1", "mg new N60", "ma count N60"]),
    ("mutations", ["set b 0 0 2\r\nxy", "add b 0 0 1\r\nx", "replace none 0 0 1\r\nx",
                   "cas b 0 0 1 1\r\nx", "ms c 3\r\nxyz", "ma count N60"])])
def test_the_lines_are_memcacheds(serve, memcached, kind, commands):
    def lines(server):
        server.connect().set("a%/b", "value")
        watcher = watching(server, kind)
        return [server.connect().ask(command) and steady(event(watcher)) for command in commands]

    assert lines(serve()) == lines(memcached())


def test_connections_are_logged_as_by_memcached(serve, memcached):
    def lines(server):
        watcher, client = watching(server, "connevents"), server.connect()
        port = str(client.socket.getsockname()[1])
        client.send("quit\r\n")
        own = (each for each in iter(lambda: event(watcher), None) if each["rport"] == port)
        return [steady(next(own)), steady(next(own))]

    assert lines(serve()) == lines(memcached())


def test_evictions_have_memcacheds_fields(serve, memcached):
    def names(server):
        watcher = watching(server, "evictions")
        server.connect().fill((f"k{n}", "x" * 5000) for n in range(3000))
        fields = event(watcher)
        assert (fields["type"], fields["size"], fields["ttl"]) == ("eviction", "5000", "-1")
        return list(fields)

    assert names(serve("-m", 8)) == names(memcached("-m", 8))


def test_every_engine_shows_stores_and_deletions_with_keys_as_text(server, client):
    watcher, key = watching(server, "mutations deletions"), b"a b\r\n\x1b"
    put(client, key, b"value")
    assert urllib.parse.unquote_to_bytes(event(watcher)["key"]) == key
    assert [client.ask("delete none"), client.set("a", "xy"), client.ask("delete a")] == [
        "NOT_FOUND", "STORED", "DELETED"]
    assert event(watcher)["type"] == "item_store"
    assert event(watcher).items() >= {"type": "deleted", "key": "a", "cmd": "delete"}.items()
    assert client.ask("flush_prefix a") == "OK"
    assert event(watcher).items() >= {"cmd": "flush_prefix", "size": "5"}.items()
    counter = watching(server, "fetchers")
    assert client.set("n", "1") == "STORED" and client.ask("incr n 1") == "2"
    assert event(counter).items() >= {"key": "n", "status": "found"}.items()


def test_a_disk_engine_shows_what_it_evicts(serve, disk_engine):
    server = serve("-O", "max_size=32m", engine=disk_engine)
    watcher, client = watching(server, "evictions"), server.connect()
    client.fill((f"k{n}", "x" * 50000) for n in range(1200))
    fields = event(watcher)
    assert fields["type"] == "eviction" and fields["key"].startswith("k")


def test_a_slow_watcher_is_told_what_it_lost_and_stops_nobody(serve):
    server = serve()
    watcher, client = watching(server, "fetchers"), server.connect()
    asked = 0
    while not client.stats()["log_watcher_skipped"]:
        client.values(["k" * 200] * 5000)
        asked += 5000
    while asked > 0:
        asked -= int(event(watcher).get("skipped", 1))
    assert asked == 0


def test_watchers_are_limited_and_leave(serve):
    server = serve()
    watchers = [watching(server, "deletions") for _ in range(20)]
    assert server.connect().ask("watch").startswith("WATCHER_TOO_MANY")
    for watcher in watchers:
        watcher.send("ignored\r\n")
        watcher.close()
    wait_for(lambda: server.stats()["log_watchers"] == 0)


def test_flags_and_logins_guard_the_keys(serve, tmp_path):
    assert serve("-W").connect().ask("watch").startswith("CLIENT_ERROR")
    hiding = serve("-X").connect()
    for command in ["watch", "watch connevents evictions", "stats hotkeys"]:
        assert hiding.ask(command).startswith("CLIENT_ERROR")
    assert hiding.ask("watch nonsense") == "ERROR" and hiding.ask("watch connevents") == "OK"
    guarded = serve("-Y", users(tmp_path))
    for command in ["watch", "stats hotkeys", "stats curve", "flush_prefix a"]:
        assert guarded.connect().ask(command).startswith("CLIENT_ERROR")
    reader = guarded.connect()
    assert reader.set("login", f"reader {PASSWORD}") == "STORED" and reader.ask("watch") == "OK"


@pytest.mark.parametrize("kind", ["serve", "memcached"])
def test_the_tool_picks_keys_by_prefix(request, kind):
    server = request.getfixturevalue(kind)()
    client = server.connect()
    command = [need("plugcachectl"), "watch", server.where, "--prefix", "a:", "--count", "3"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as tool:
        try:
            wait_for(lambda: client.values(["b:1", "a:1"]) or tool.poll() is not None)
        finally:
            with contextlib.suppress(ProcessLookupError):
                tool.kill()
        assert re.findall(r"key=(\S+)", tool.stdout.read()) == ["a%3A1"] * 3
    assert tool.returncode == 0
    assert "an event is" in ctl("watch", server.where, "nonsense", status=2).stderr
