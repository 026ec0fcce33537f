"""plugcachectl pool, against real clients and twemproxy."""
import contextlib
import functools
import re
import string
import subprocess

import pytest

from ctl_helpers import ctl, fetch, on_terminal, put, scripted_server
from harness import PREFIX, Client, free_port, need, need_module, wait_for
from pool_clients import perl, perl_fast, php, pylibmc, textbook

KEYS = [f"user:{i}:{i * 7919 % 1000}" for i in range(10000)]
CLIENTS = {
    "textbook": (textbook, ["crc32"], [1, 3, 2]),
    "perl": (perl, ["perl"], [1, 3, 2]),
    "perl-fast": (perl_fast, ["perl-fast", "--points", 150], [1, 2.55, 0.7]),
    "pylibmc": (pylibmc, ["libmemcached"], [1, 1, 1]),
    "pylibmc-ketama": (functools.partial(pylibmc, ketama=True), ["ketama"], [1, 1, 1]),
    "pylibmc-weighted": (functools.partial(pylibmc, ketama_weighted=True), ["ketama-weighted"],
                         [1, 3, 2]),
    "php": (functools.partial(php, scheme="libmemcached"), ["libmemcached"], [1, 1, 1]),
    "php-ketama": (functools.partial(php, scheme="ketama"), ["ketama"], [1, 1, 1]),
    "php-weighted": (functools.partial(php, scheme="ketama-weighted"), ["ketama-weighted"],
                     [1, 3, 2]),
}


@pytest.fixture
def servers(serve):
    return [serve("-t", 1) for _ in range(4)]


def members(servers, weights=(1, 1, 1, 1)):
    return [(server.where, weight) for server, weight in zip(servers, weights)]


def pool(servers, weights=(1, 1, 1, 1)):
    return ",".join(f"{where}:{weight}" for where, weight in members(servers, weights))


def places(listed, scheme, keys=KEYS):
    return ctl("pool", "where", listed, "--scheme", *scheme, *keys).stdout.split()


def holders(servers):
    """The server of each key, which must have just one."""
    found = [(key, server.where) for server in servers for key in server.connect().values(KEYS)]
    assert len(found) == len(KEYS)
    return list(map(dict(found).get, KEYS))


def move(verb, servers, *options, scheme="crc32", status=0):
    return ctl("pool", verb, pool(servers[:3]), pool(servers), "--scheme", scheme, *options,
               status=status).stderr


@pytest.mark.parametrize("name", CLIENTS)
def test_every_key_is_where_the_real_client_puts_it(servers, name):
    client, scheme, weights = CLIENTS[name]
    assert client(members(servers, weights))("set", KEYS) == len(KEYS)
    assert holders(servers) == places(pool(servers, weights), scheme)


@pytest.mark.parametrize("name", ["perl-fast", "php-ketama"])
def test_sockets_are_placed_as_the_real_client_does(serve, tmp_path, name):
    client, scheme, _ = CLIENTS[name]
    paths = [tmp_path / name for name in "abc"]
    servers = [serve("-s", path, address=path) for path in paths]
    for server, path in zip(servers, paths):
        server.where = str(path)
    client(members(servers))("set", KEYS)
    assert holders(servers) == places(pool(servers), scheme)


def test_the_textbook_scheme_gives_the_known_values():
    assert places("a:1,b:1,c:1", ["crc32"], "tokyo chiba kanagawa saitama gunma".split()) == [
        "b:1", "b:1", "c:1", "a:1", "a:1"]
    letters = string.ascii_lowercase
    both = zip(letters, places("a,b,c", ["crc32"], letters), places("a,b,c,d", ["crc32"], letters))
    assert "".join(key for key, old, new in both if old == new) == "dikpry"


@pytest.mark.parametrize("scheme", ["ketama", "ketama-weighted"])
def test_a_ring_too_large_for_libmemcached_is_refused(scheme):
    hosts = ",".join(f"host{i}" for i in range(100))
    assert len(set(places(hosts, [scheme]))) == 100
    result = ctl("pool", "where", hosts + ",more", "key", "--scheme", scheme, status=2)
    assert "at most 100" in result.stderr


@pytest.mark.parametrize("name, least, most", [
    ("perl", 23, 27), ("pylibmc", 23, 27), ("perl-fast", 62, 88), ("pylibmc-weighted", 62, 88)])
def test_a_fourth_server_costs_hits_until_a_rebalance(servers, name, least, most):
    client, scheme, _ = CLIENTS[name]
    change = [pool(servers[:3]), pool(servers), "--scheme", *scheme]
    client(members(servers[:3]))("set", KEYS)
    hits = client(members(servers))("get", KEYS)
    assert least < hits / 100 < most
    assert f"{len(KEYS) - hits} of 10000 keys" in ctl("pool", "plan", *change, "--live").stdout
    estimate = re.search(r"\((.*)%\)", ctl("pool", "plan", *change).stdout)[1]
    assert abs(100 - float(estimate) - hits / 100) < 3

    assert ctl("pool", "rebalance", *change).stderr.startswith(f"{len(KEYS) - hits} copied, 0 kept")
    assert ctl("pool", "clean", *change).stderr.startswith(f"{len(KEYS) - hits} deleted")
    after = client(members(servers))("get", KEYS)
    print(f"{name}: {hits / 100}% of hits, then {after / 100}%")
    assert after == len(KEYS) and holders(servers) == places(pool(servers), scheme)


def test_rebalance_keeps_flags_expiry_and_newer_values(memcached):
    servers = [memcached() for _ in range(4)]
    clients = {server.where: server.connect() for server in servers}
    keys = ["a", "b", "c"]
    old, new = (places(pool(some), ["crc32"], keys) for some in (servers[:3], servers))
    for key, where in zip(keys, old):
        put(clients[where], key, b"old", 9, 600)
    put(clients[new[0]], "a", b"new")
    assert move("rebalance", servers) == "2 copied, 1 kept, 0 gone, 0 failed\n"
    assert move("rebalance", servers) == "0 copied, 3 kept, 0 gone, 0 failed\n"
    assert fetch(clients[new[0]], "a") == (b"new", 0, -1)
    value, flags, left = fetch(clients[new[1]], "b")
    assert (value, flags) == (b"old", 9) and 540 < left <= 601


def test_rebalance_finishes_when_run_again_after_a_failure(servers):
    textbook(members(servers[:3]))("set", KEYS)
    servers[3].stop()
    assert "nothing was changed" in move("rebalance", servers, status=1)
    assert "nothing was changed" in move("clean", servers, status=1)
    servers[3].flags += ["-M", "-m", "2"]
    servers[3].start().connect().fill((f"filler:{i:07}", "v") for i in range(80000))
    assert "out of memory" in move("rebalance", servers, status=1)
    del servers[3].flags[-3:]
    servers[3].restart()
    shown = on_terminal("pool", "rebalance", pool(servers[:3]), pool(servers), "--scheme", "crc32")
    assert b"items (" in shown and b" 0 failed" in shown
    assert textbook(members(servers))("get", KEYS) == len(KEYS)


def stall_at_listing(line):
    replies = {"stats": "END\r\n", "mg": "EN\r\n", "ms": "HD\r\n", "ma": "NS\r\n", "md": "NF\r\n"}
    return replies.get(line.split()[0], "")


def test_rebalance_finishes_when_run_again_after_a_kill(servers):
    textbook(members(servers[:3]))("set", KEYS)
    newcomer = servers[3].connect()
    with scripted_server(stall_at_listing) as stalling:
        old = pool(servers[:3]).replace(servers[2].where, stalling)
        new = pool(servers).replace(servers[2].where, stalling)
        with subprocess.Popen([need("plugcachectl"), "pool", "rebalance", old, new, "--scheme",
                               "crc32", "--timeout", "60"]) as process:
            wait_for(lambda: newcomer.values(KEYS))  # the tool stores a key of its own first
            process.kill()
    assert textbook(members(servers))("get", KEYS) < len(KEYS)
    assert " 0 kept" not in move("rebalance", servers)
    assert textbook(members(servers))("get", KEYS) == len(KEYS)


def test_a_dead_server_that_is_leaving_costs_only_its_own_keys(servers):
    textbook(members(servers))("set", KEYS[:400])
    lost = servers[0].stats()["curr_items"]
    servers[0].kill()
    result = ctl("pool", "rebalance", pool(servers), pool(servers[1:]), "--scheme", "crc32",
                 status=1)
    assert f"{servers[0].where}: Connection refused" in result.stderr
    assert textbook(members(servers[1:]))("get", KEYS[:400]) == 400 - lost


def test_a_stray_copy_is_cleaned_and_never_copied(servers):
    textbook(members(servers[:3]))("set", KEYS[:200])
    old, new = (places(pool(some), ["crc32"], ["a"])[0] for some in (servers[:3], servers))
    next(each for each in servers[:3] if each.where not in (old, new)).connect().set("a", "stale")
    assert "1 more are not where" in ctl("pool", "plan", pool(servers[:3]), pool(servers),
                                         "--scheme", "crc32", "--live").stdout
    move("rebalance", servers)
    move("clean", servers)
    assert not any(server.connect().get("a") for server in servers)


def test_a_wrong_scheme_is_noticed_before_anything_is_deleted(servers):
    textbook(members(servers[:3]))("set", KEYS)
    for verb in ["rebalance", "clean"]:
        assert "Check --scheme" in move(verb, servers, scheme="ketama", status=1)
    assert holders(servers) == places(pool(servers[:3]), ["crc32"])
    move("clean", servers, "--force", scheme="ketama")
    assert sum(server.stats()["curr_items"] for server in servers) < len(KEYS) / 2


def test_a_server_under_two_names_keeps_its_keys(servers):
    textbook(members(servers))("set", KEYS)
    renamed = pool(servers).replace("127.0.0.1", "localhost")
    assert ctl("pool", "clean", pool(servers), renamed, "--scheme", "crc32").stderr[:2] == "0 "


@pytest.mark.parametrize("kind", ["serve", "memcached"])
def test_a_server_under_two_addresses_keeps_its_keys(request, kind):
    servers = [request.getfixturevalue(kind)("-l", "127.0.0.1,127.0.0.2") for _ in range(3)]
    textbook(members(servers[:2]))("set", KEYS[:300])
    moved = pool(servers).replace("127.0.0.1", "127.0.0.2")
    for verb in ["rebalance", "clean"]:
        ctl("pool", verb, pool(servers[:2]), moved, "--scheme", "crc32")
    assert textbook(members(servers))("get", KEYS[:300]) == 300
    assert sum(server.stats()["curr_items"] for server in servers) == 300


def test_a_pool_can_shrink_and_change_its_scheme_within_a_namespace(servers):
    perl(members(servers), namespace="app:")("set", KEYS[:1000])
    servers[3].connect().set("foreign", "v")
    for verb in ["rebalance", "clean"]:
        ctl("pool", verb, pool(servers), pool(servers[:3]), "--scheme", "perl", "--new-scheme",
            "perl-fast", "--points", 150, "--namespace", "app:")
    assert perl_fast(members(servers[:3]), namespace="app:", hash_namespace=0)("get", KEYS) == 1000
    assert ctl("keys", servers[3].where).stdout == "foreign\n"


def test_pool_stats_sum_show_skew_and_name_a_dead_server(servers):
    for server, count in zip(servers, [10, 10, 10, 30]):
        server.connect().fill((key, "v") for key in KEYS[:count])
    output = ctl("pool", "stats", pool(servers)).stdout
    assert re.search(r"^total +60 ", output, re.M) and "skew: items 2.00" in output
    assert "skew: items 1.00" in ctl("pool", "stats", pool(servers, [1, 1, 1, 3])).stdout
    servers[0].kill()
    output = ctl("pool", "stats", pool(servers), status=1).stdout
    assert re.search(rf"^{servers[0].where} +down\n(.*\n)*total +50 ", output, re.M)


def test_a_list_may_come_from_a_file_saved_on_windows(tmp_path):
    (tmp_path / "pool").write_bytes(b"\xef\xbb\xbfa:1 # first\r\n\r\n [::1]:2:3\t\r\n/run/c:2")
    assert places(f"@{tmp_path}/pool", ["perl"]) == places("a:1,[::1]:2:3,/run/c:2", ["perl"])


@pytest.mark.parametrize("listed, scheme, text", [
    ("a:1 b:2", "perl", "commas"), ("a:1;b:2", "perl", "commas"), ("a,a:11211", "perl", "twice"),
    ("a:1:0", "perl", "a weight is"), ("a:1:1.5", "perl", "whole"), (",", "perl", "no server"),
    ("a:1:2", "ketama", "no weights"), ("a", "perl-fast", "--points"), ("a", "md5", "no scheme"),
    ("a:1:1 name", "perl", "only twemproxy"), ("@/none", "perl", "cannot read"),
    ("etc/pool", "perl", "an @ before"), ("a;b", "perl", "commas"),
    ("/run/a", "twemproxy", "give the socket a name"), ("a" * 90, "twemproxy", "cut the name"),
    ("a:1:0.1", "perl-fast --points 2", "too small"), ("a", "perl --points 2", "only for")])
def test_a_bad_pool_is_refused_with_the_cause(listed, scheme, text):
    assert text in ctl("pool", "where", listed, "key", "--scheme", *scheme.split(), status=2).stderr


@pytest.mark.parametrize("words, text", [
    (["clean", "/none", "/none"], "say with --scheme"),
    (["where", "a", "app:k", "--scheme", "perl", "--namespace", "app:"], "not take --namespace")])
def test_nothing_is_guessed_about_the_clients(words, text):
    assert text in ctl("pool", *words, status=2).stderr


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
    """The shipped configuration, on free ports. Gives a function that connects to the proxy."""
    port = free_port()
    text = (PREFIX / "share/doc/plugcached/examples/nutcracker.yml").read_text()
    text = re.sub(r"(    - .*\n)+", "".join(f"    - {line}\n" for line in lines), text)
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
