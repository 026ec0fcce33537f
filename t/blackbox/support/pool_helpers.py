"""What the tests of pools share."""
import functools

from ctl_helpers import ctl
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
