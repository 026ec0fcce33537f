"""plugcachectl places keys as the real clients do."""
import re
import string

import pytest

from ctl_helpers import ctl
from pool_helpers import CLIENTS, KEYS, holders, members, places, pool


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
