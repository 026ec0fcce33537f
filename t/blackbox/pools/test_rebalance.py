"""Changing a pool loses no key."""
import re
import subprocess

import pytest

from ctl_helpers import ctl, fetch, on_terminal, put, scripted_server
from harness import need, wait_for
from pool_clients import perl, perl_fast, textbook
from pool_helpers import CLIENTS, KEYS, holders, members, places, pool


def move(verb, servers, *options, scheme="crc32", status=0):
    return ctl("pool", verb, pool(servers[:3]), pool(servers), "--scheme", scheme, *options,
               status=status).stderr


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
    replies = {"stats": "END\r\n", "mg": "EN\r\n", "add": "STORED\r\n", "ms": "HD\r\n"}
    return replies.get(line.partition(" ")[0], "")


def test_rebalance_finishes_when_run_again_after_a_kill(servers):
    textbook(members(servers[:3]))("set", KEYS)
    newcomer = servers[3].connect()
    with scripted_server(stall_at_listing) as stalling:
        old = pool(servers[:3]).replace(servers[2].where, stalling)
        new = pool(servers).replace(servers[2].where, stalling)
        with subprocess.Popen([need("plugcachectl"), "pool", "rebalance", old, new, "--scheme",
                               "crc32", "--timeout", "60"]) as process:
            wait_for(lambda: newcomer.values(KEYS))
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


def test_a_stray_copy_is_never_copied_and_cleaned_once_its_server_has_the_key(servers):
    textbook(members(servers[:3]))("set", KEYS[:200])
    old, new = (places(pool(some), ["crc32"], ["a"])[0] for some in (servers[:3], servers))
    next(each for each in servers[:3] if each.where not in (old, new)).connect().set("a", "stale")
    assert "1 more are not where" in ctl("pool", "plan", pool(servers[:3]), pool(servers),
                                         "--scheme", "crc32", "--live").stdout
    move("rebalance", servers)
    assert not any(each.connect().get("a") for each in servers if each.where == new)
    assert f"a was not deleted: {new} does not have it" in move("clean", servers, status=1)
    ctl("set", new, "a", "fresh")
    assert move("clean", servers).startswith("1 deleted")
    assert {server.connect().get("a") for server in servers} == {None, b"fresh"}


class Handover:
    """All keys move from one server to another."""

    def __init__(self, old, new, keys=KEYS[:5]):
        self.old, self.new, self.keys = old, new, keys
        old.connect().fill((key, "old") for key in keys)

    def __call__(self, verb, *options, status=0):
        return ctl("pool", verb, self.old.where, self.new.where, "--scheme", "crc32", *options,
                   status=status)

    def left(self):
        return list(self.old.connect().values(self.keys))


@pytest.fixture(params=["serve", "memcached"])
def start(request):
    return request.getfixturevalue(request.param)


def test_clean_before_rebalance_deletes_nothing_unless_forced(start):
    servers = [start() for _ in range(4)]
    textbook(members(servers[:3]))("set", KEYS)
    report = move("clean", servers, status=1)
    assert "run pool rebalance first" in report and "\n0 deleted, 0 kept, 0 gone, 7" in report
    assert holders(servers) == places(pool(servers[:3]), ["crc32"])
    assert move("clean", servers, "--force").startswith("7")


@pytest.mark.parametrize("flags", [[], ["-C"], ["-I", "1k", "-o", "slab_chunk_max=1024"]],
                         ids=["usual", "no cas", "small items"])
def test_clean_tells_a_key_that_was_deleted_since_from_one_never_copied(start, flags):
    handover = Handover(start(*flags), start(*flags), KEYS[:2000])
    old, new = handover.old.connect(), handover.new.connect()
    deleted, superseded, rewritten, invalid, late = *KEYS[:4], KEYS[2000]
    put(old, b"a b", b"old")
    new.set(superseded, "new")
    old.ask(f"md {invalid} I")
    handover("rebalance")
    assert len(ctl("keys", handover.new.where).stdout.split()) == 2000
    for key in [deleted, superseded, rewritten, r"a\x20b"]:
        ctl("delete", handover.new.where, key)
    old.fill([(rewritten, "new"), (late, "new")])
    assert handover("clean", status=1).stderr.endswith("\n2000 deleted, 0 kept, 0 gone, 2 failed\n")
    assert set(ctl("keys", handover.old.where).stdout.split()) == {rewritten, late}
    handover("rebalance")
    handover("clean")
    assert (old.stats()["curr_items"], new.stats()["curr_items"]) == (0, 1998)


def evict_first_key(server):
    client = server.connect()
    for first in range(0, 2000000, 20000):
        client.fill((f"filler:{number}", "old") for number in range(first, first + 20000))
        if client.ask(f"me {KEYS[0]}") == "EN":
            return


@pytest.mark.parametrize("loss", ["restart", "flush", "eviction", "eviction and reset"])
def test_clean_leaves_the_old_copies_of_what_the_new_server_has_lost(start, loss):
    handover = Handover(start(), start("-m", 4, "-t", 1, "-I", "512k"))
    handover.new.connect().fill((number, "v") for number in range(50))
    handover("rebalance")
    if loss == "restart":
        handover.new.restart()
    elif loss == "flush":
        handover.new.connect().ask("flush_all")
    else:
        # The receipt must outlast the items, or its loss alone would stop the clean.
        receipt = ctl("keys", handover.new.where, "--prefix", "plugcachectl:state:").stdout.strip()
        content = handover.new.connect().get(receipt)
        evict_first_key(handover.new)
        if loss != "eviction":
            handover.new.connect().ask("stats reset")
        assert handover.new.connect().set(receipt, content) == "STORED"
    kept = handover.new.connect().values(handover.keys)
    handover("clean", status=1)
    assert handover.left() == [key for key in handover.keys if key not in kept] != []


def test_receipts_outlast_a_kill_of_both_servers_and_a_clean_that_fails(serve, disk_engine):
    handover = Handover(serve(engine=disk_engine), serve(engine=disk_engine))
    handover("rebalance")
    handover.new.connect().ask(f"delete {KEYS[0]}")
    handover.old.kill()
    handover.new.kill()
    handover.new.start()
    handover("clean", status=1)
    handover.old.start()
    assert handover("clean").stderr.startswith("5 deleted")
    assert handover.new.stats()["curr_items"] == 4


def test_receipts_of_a_change_that_was_taken_back_prove_nothing(serve):
    handover = Handover(serve(), serve())
    handover("rebalance")
    ctl("pool", "clean", handover.new.where, handover.old.where, "--scheme", "crc32")
    handover("clean", status=1)
    assert handover.left() == handover.keys


def test_clean_does_not_take_a_replica_for_another_copy(serve):
    primary = serve("--allow-replicas")
    handover = Handover(primary, serve("--replica-of", primary.where))
    wait_for(lambda: len(handover.new.connect().values(handover.keys)) == 5)
    assert "promote it first" in handover("clean", status=1).stderr
    assert handover.left() == handover.keys


def start_peers(serve):
    servers = [serve(started=False) for _ in range(2)]
    for server, other in zip(servers, reversed(servers)):
        server.flags += ["--peer", other.where]
        server.start()
    return servers


@pytest.mark.parametrize("options", [[], ["--force"]], ids=["usual", "forced"])
def test_clean_does_not_take_a_peer_for_another_copy(serve, options):
    handover = Handover(*start_peers(serve))
    wait_for(lambda: len(handover.new.connect().values(handover.keys)) == 5)
    assert "are peers" in handover("clean", "--timeout", 60, *options, status=1).stderr
    assert handover.left() == handover.keys


def test_clean_moves_keys_between_two_pairs_of_peers_once_their_links_are_up(serve):
    old, new = start_peers(serve), start_peers(serve)
    handover = Handover(old[0], new[0])
    new[1].stop()
    handover("rebalance")
    assert "has not caught up" in handover("clean", "--timeout", 1, status=1).stderr
    assert handover.left() == handover.keys
    handover("clean", "--timeout", 1, "--force", "--dry-run")
    new[1].start()
    assert handover("clean", "--timeout", 60).stderr.startswith("5 deleted")
    assert list(handover.new.connect().values(handover.keys)) == handover.keys
    assert ctl("keys", handover.new.where, "--prefix", "plugcachectl:state:").stdout == ""


def test_a_dry_run_foretells_a_move_and_changes_nothing(start):
    handover = Handover(start(), start())
    handover.new.connect().set(KEYS[0], "new")

    def rehearse(verb, *options, status=0):
        def state():
            return [{name: count for name, count in server.stats().items()
                     if re.match("cmd_set|delete_|incr_|curr_items", name)}
                    for server in [handover.old, handover.new]]

        before, left = state(), handover.left()
        dry = handover(verb, "--dry-run", *options, status=status)
        assert state() == before and "dry run" in dry.stderr
        real = handover(verb, *options, status=status)
        assert dry.stderr.splitlines()[-1] == real.stderr.splitlines()[-1]
        assert set(dry.stdout.splitlines()) == {
            f"delete {handover.old.where} {key}" for key in set(left) - set(handover.left())}

    rehearse("clean", status=1)
    rehearse("rebalance")
    handover.new.connect().ask(f"delete {KEYS[1]}")
    rehearse("clean")
    handover.old.connect().set(KEYS[1], "again")
    rehearse("clean", "--force")


def test_a_move_counts_as_no_hits_or_misses(serve):
    handover = Handover(serve(), serve())
    handover("rebalance")
    handover.new.connect().ask(f"delete {KEYS[0]}")
    handover("clean")
    for server in [handover.old, handover.new]:
        assert [server.stats()[name] for name in ["cmd_get", "get_hits", "get_misses"]] == [0] * 3


def test_a_full_server_under_two_addresses_is_not_taken_for_two(serve):
    server = serve("-l", "127.0.0.1,127.0.0.2", "-M", "-m", 2, "-t", 1)
    server.connect().fill((f"{number:060}", "v") for number in range(40000))
    count = server.stats()["curr_items"]
    result = ctl("pool", "clean", server.where, f"127.0.0.2:{server.port}", "--scheme", "crc32",
                 status=1)
    assert "two addresses" in result.stderr and server.stats()["curr_items"] == count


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


def test_reading_receipts_says_nothing_of_queues(serve):
    handover = Handover(serve(), serve("--queues", "q:", "-M"))
    assert "queues" not in handover("clean", status=1).stderr
