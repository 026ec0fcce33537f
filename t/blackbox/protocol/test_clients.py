"""Real clients and tools from Debian's packages, on every engine."""
import pathlib
import pickle
import re
import sys
import zlib

import pytest

from harness import SOURCE, lacks, need, need_module, run

SCRIPTS = pathlib.Path(__file__).parent / "clients"
LARGE = "compressible " * 200000  # more than an item may hold, unless it is compressed


@pytest.mark.parametrize(
    "interpreter, script, argument",
    [
        ("perl", "client.pl", "Cache::Memcached"),
        ("perl", "client.pl", "Cache::Memcached::Fast"),
        ("php", "client.php", "text"),
        ("php", "client.php", "binary"),
        ("ruby", "client.rb", "binary"),
    ],
)
def test_a_client_library_works(server, interpreter, script, argument):
    done = run(need(interpreter), SCRIPTS / script, server.port, argument)
    if done.returncode == 77:
        lacks(f"the {interpreter} client for {argument}")
    assert done.stdout == "ok\n", done.stdout + done.stderr


@pytest.mark.parametrize("binary", [False, True], ids=["text", "binary"])
def test_pylibmc(server, binary):
    client = need_module("pylibmc").Client([server.where], binary=binary, behaviors={"cas": True})
    assert client.set_multi({"a": "x", "n": 5}) == []
    assert client.get_multi(["a", "n", "none"]) == {"a": "x", "n": 5}
    _, cas = client.gets("a")
    assert client.cas("a", "y", cas) and not client.cas("a", "z", cas)
    assert (client.incr("n", 5), client.decr("n", 99)) == (10, 0)
    assert client.set("large", LARGE, min_compress_len=100) and client.get("large") == LARGE
    assert client.touch("a", 100) and client.delete("a") and client.get("a") is None
    assert client.get_stats()[0][1]["curr_items"] == b"2"


def test_pymemcache(server):
    client = need_module("pymemcache").Client(
        server.address, default_noreply=False, serde=need_module("pymemcache.serde").pickle_serde
    )
    assert client.set_many({"a": "x", "n": 5}) == []
    assert client.get_many(["a", "n", "none"]) == {"a": "x", "n": 5}
    _, cas = client.gets("a")
    assert client.cas("a", "y", cas) and not client.cas("a", "z", cas)
    assert (client.incr("n", 5), client.decr("n", 99)) == (10, 0)
    assert client.set("large", zlib.compress(LARGE.encode()))
    assert zlib.decompress(client.get("large")).decode() == LARGE
    assert client.stats()[b"curr_items"] == 3 and client.stats("settings")[b"maxconns"] == 1024
    client.close()


def test_binary_memcached(server):
    client = need_module("bmemcached").Client([server.where])
    assert not client.set_multi({"a": "x", "b": [1]})
    assert client.get_multi(["a", "b", "none"]) == {"a": "x", "b": [1]}
    _, cas = client.gets("a")
    assert client.cas("a", "y", cas) and not client.cas("a", "z", cas)
    assert [client.incr("n", 5), client.incr("n", 5), client.decr("n", 99)] == [0, 5, 0]
    assert client.set("large", LARGE) and client.get("large") == LARGE
    client.disconnect_all()


def test_text_and_binary_clients_read_each_others_writes(server):
    text = need_module("pymemcache").Client(server.address, default_noreply=False)
    binary = need_module("pylibmc").Client([server.where], binary=True)
    text.set("a", zlib.compress(pickle.dumps({"from": "text"})), flags=1 | 8)
    assert binary.get("a") == {"from": "text"}
    binary.set("b", b"from\r\nbinary")
    assert text.get("b") == b"from\r\nbinary"
    text.close()


def test_memcached_tool_displays_and_dumps(server, client):
    tool = pathlib.Path("/usr/share/memcached/scripts/memcached-tool")
    if not tool.exists():
        lacks(tool)
    client.set("a:b", "xyz", flags=7)
    shown = run(tool, server.where, "display")
    assert shown.stdout.splitlines()[1].split()[:5:4] == ["1", "1"] and not shown.stderr
    assert ["curr_items", "1"] in map(
        str.split, run(tool, server.where, "stats").stdout.splitlines()
    )
    assert run(tool, server.where, "dump", text=False).stdout == b"add a:b 7 0 3\r\nxyz\r\n"


def test_libmemcacheds_tools_and_nagios(server, client):
    servers = f"--servers={server.where}"
    client.fill([("small", "x"), ("large", "x" * 50000)])
    assert sorted(run(need("memcdump"), servers).stdout.split()) == ["large", "small"]
    for protocol in [[], ["--binary"]]:
        assert "curr_items: 2" in run(need("memcstat"), servers, *protocol).stdout
    assert (
        run(
            need("memcslap"), servers, "--test=get", "--concurrency=2", "--execute-number=300"
        ).returncode
        == 0
    )
    assert client.stats()["get_hits"] == 600
    assert run(
        need("check_tcp"),
        "-H",
        "127.0.0.1",
        "-p",
        server.port,
        "-E",
        "-s",
        r"stats\r\nquit\r\n",
        "-e",
        "uptime",
    ).stdout.startswith("TCP OK")


@pytest.mark.parametrize("language", ["python", "php", "ruby"])
def test_the_manuals_example_prints_hello(serve, language):
    manual = (SOURCE / "docs/clients.md").read_text()
    [code] = re.findall(f"^```{language}\n(.*?)^```", manual, re.M | re.S)
    done = run(sys.executable if language == "python" else need(language),
               input=code.replace("11211", str(serve().port)))
    assert done.stdout == "hello\n", done.stderr
