"""Clients and twemproxy in front of a pool."""
import contextlib
import functools
import re
import subprocess

import pytest

from ctl_helpers import ctl
from harness import PATIENCE, PREFIX, Client, free_port, need, need_module, wait_for
from pool_helpers import KEYS, holders, members, places, pool


def test_a_client_fails_over_from_a_dead_server_and_back(servers):
    module = need_module("pylibmc")
    client = module.Client([server.where for server in servers[:3]], behaviors={
        "ketama": True, "remove_failed": 1, "retry_timeout": 1, "dead_timeout": 1})
    owners = dict(zip(KEYS, places(pool(servers[:3]), ["ketama"])))
    key = next(key for key in KEYS if owners[key] == servers[0].where)
    others = [key for key in KEYS[:300] if owners[key] != servers[0].where]
    client.set_multi(dict.fromkeys(others, "v"))

    def lands_on(some):
        with contextlib.suppress(module.Error):
            client.set(key, "v")
        return any(connection.get(key) for connection in some)

    servers[0].kill()
    wait_for(functools.partial(lands_on, [each.connect() for each in servers[1:3]]), "a failover")
    assert len(client.get_multi(others)) == len(others)
    wait_for(functools.partial(lands_on, [servers[0].start().connect()]), "the return")


@contextlib.contextmanager
def twemproxy(folder, lines):
    """The shipped configuration, on free ports, and with the patience not to eject a server of a
    busy machine. Gives a function that connects to the proxy."""
    port = free_port()
    text = (PREFIX / "share/doc/plugcached/examples/nutcracker.yml").read_text()
    text = re.sub(r"(    - .*\n)+", "".join(f"    - {line}\n" for line in lines), text)
    text = re.sub(r"(?m)^  timeout: \d+", f"  timeout: {PATIENCE * 1000}", text)
    (folder / "proxy.yml").write_text(text.replace(":22121", f":{port}"))

    def connect():
        with contextlib.suppress(OSError):
            return Client(("127.0.0.1", port))

    with subprocess.Popen([need("nutcracker"), "-c", folder / "proxy.yml", "-o", folder / "log",
                           "-a", "127.0.0.1", "-s", str(free_port())]) as process:
        try:
            yield lambda: wait_for(connect)
        finally:
            process.kill()


@pytest.mark.parametrize("named", [False, True])
def test_every_key_is_where_twemproxy_puts_it(servers, tmp_path, named):
    lines = [f"{where}:{weight}" + f" cache{weight}" * named
             for where, weight in members(servers, [1, 3, 2])]
    with twemproxy(tmp_path, lines) as connect, connect() as proxy:
        assert proxy.fill((key, "v") for key in KEYS) == {"STORED"}
        proxy.set("clé", "v")
    assert holders(servers) == places(",".join(lines), ["twemproxy"])
    ctl("get", places(",".join(lines), ["twemproxy"], ["clé"])[0], "clé")


@pytest.mark.parametrize("count", [25, 150])
def test_large_rings_match_twemproxy(servers, tmp_path, count):
    """Many names share four servers. With 25, rounding costs each name some of its points."""
    names = [f"{servers[i % 4].where}:1 cache{i}" for i in range(count)]
    with twemproxy(tmp_path, names) as connect, connect() as proxy:
        assert proxy.fill((key, "v") for key in KEYS) == {"STORED"}
    named = places(",".join(f"host:{i + 1}:1 cache{i}" for i in range(count)), ["twemproxy"])
    assert holders(servers) == [servers[(int(where[5:]) - 1) % 4].where for where in named]


def test_twemproxy_serves_multi_gets_and_outlives_a_server(servers, tmp_path):
    lines = [f"{server.where}:1 cache{i}" for i, server in enumerate(servers[:3])]
    keys = KEYS[:1000]
    with twemproxy(tmp_path, lines) as connect:
        def multi_get():
            with connect() as proxy, contextlib.suppress(AssertionError, ValueError, OSError):
                return proxy.values(keys)

        with connect() as proxy:
            proxy.fill((key, key) for key in keys)
        assert multi_get() == {key: key.encode() for key in keys}
        lost = servers[1].connect().values(keys)
        servers[1].kill()
        assert lost and set(wait_for(multi_get, "the ejection")) == set(keys) - set(lost)
        with connect() as proxy:
            assert proxy.fill((key, key) for key in lost) == {"STORED"}
        assert len(multi_get()) == len(keys)
