"""Real clients of a pool. Each takes (where, weight) pairs, and sets or gets keys.

use(verb, keys) returns how many of the keys were stored or found.
"""
import json
import zlib

from harness import PATIENCE, Client, lacks, need, need_module, run

PERL = r"""
use JSON::PP;
my ($module, $options, $verb) = @ARGV;
eval "require $module" or exit 77;
my $client = $module->new(decode_json($options));
chomp(my @keys = <STDIN>);
print scalar grep { $verb eq 'set' ? $client->set($_, 'v') : $client->get($_) } @keys;
"""

PHP = r"""
if (!class_exists('Memcached')) exit(77);
$client = new Memcached();
if ($argv[1] == 'ketama') $client->setOption(Memcached::OPT_DISTRIBUTION,
                                             Memcached::DISTRIBUTION_CONSISTENT);
if ($argv[1] == 'ketama-weighted') $client->setOption(Memcached::OPT_LIBKETAMA_COMPATIBLE, true);
$client->addServers(json_decode($argv[2]));
$keys = file('php://stdin', FILE_IGNORE_NEW_LINES);
echo count(array_filter($keys, fn($k) => $argv[3] == 'set' ? $client->set($k, 'v')
                                                           : $client->get($k)));
"""


def script(what, *command):
    def use(verb, keys):
        result = run(*command, verb, input="\n".join(keys))
        if result.returncode == 77:
            lacks(what)
        assert result.returncode == 0, result.stderr
        return int(result.stdout)
    return use


def perl(members, module="Cache::Memcached", **options):
    timeouts = ["connect_timeout", "io_timeout" if "Fast" in module else "select_timeout"]
    return script(module, need("perl"), "-e", PERL, module,
                  json.dumps({"servers": members, **dict.fromkeys(timeouts, PATIENCE), **options}))


def perl_fast(members, **options):
    return perl(members, "Cache::Memcached::Fast", ketama_points=150, **options)


def php(members, scheme):
    places = [(*where.partition(":"), weight) for where, weight in members]
    servers = [[host, int(port or 0), weight] for host, _, port, weight in places]
    return script("php-memcached", need("php"), "-r", PHP, scheme, json.dumps(servers))


def pylibmc(members, **behaviors):
    client = need_module("pylibmc").Client([f"{where}:{weight}" for where, weight in members],
                                           behaviors=behaviors)

    def use(verb, keys):
        if verb == "get":
            return len(client.get_multi(keys))
        return sum(client.set(key, "v") for key in keys)
    return use


def textbook(members):
    buckets = [where for where, weight in members for _ in range(weight)]

    def use(verb, keys):
        count = 0
        for where, _ in members:
            own = [key for key in keys if buckets[zlib.crc32(key.encode()) % len(buckets)] == where]
            with Client(tuple(where.split(":"))) as client:
                if verb == "set":
                    client.fill((key, "v") for key in own)
                count += len(client.values(own))
        return count
    return use
