"""plugcachectl failover, switchover and members, with a real etcd on loopback."""
import base64
import contextlib
import json
import os
import re
import shutil
import signal
import subprocess
import urllib.request

import pytest

from credentials import PASSWORD, certificate, trusting, users
from ctl_helpers import ctl
from disk_helpers import numbered
from groups import NAME, Group, Process, companion, lone_etcd
from harness import BUILD, SOURCE, Client, free_port, need, wait_for
from history import History
from replicas import await_link, await_same, paused

SHORT = 2  # seconds of lease, for a test that waits for one to run out
LONG = 120  # for one in which none may
SUSPENDED = "SERVER_ERROR writes suspended: no lease, or stepping down"
ITEMS = numbered(300, 100)


@pytest.fixture
def form(serve, tmp_path):
    """form(*flags) starts etcd, and three managed servers with their companions."""
    with contextlib.ExitStack() as stack:

        def start(*flags, engine="default", lease=SHORT, servers=None):
            etcd, url = lone_etcd(tmp_path)
            stack.callback(etcd.start().kill)
            servers = servers or [serve("--managed", *flags, engine=engine) for _ in range(3)]
            group = Group(servers, ["--etcd", f"http://127.0.0.1:{free_port()},{url}"])
            group.etcd = etcd
            stack.callback(group.stop_companions)
            for server in servers:
                group.companions[server] = companion(server, *group.etcd_options, "--lease",
                                                     lease).start()
            return group

        yield start


def await_obstacle(group, words):
    wait_for(lambda: words in group.ctl("members").stderr, "the election to be blocked")


def test_a_managed_server_takes_no_write_until_it_is_told(serve):
    client = serve("--managed").connect()
    assert client.set("a", "x").startswith("SERVER_ERROR read-only") and client.get("a") is None
    assert "switchover" in client.ask("promote")
    assert client.stats("settings")["allow_replicas"] == "yes"
    assert "--managed" in serve().connect().ask("manage status")


def test_members_shows_a_restarted_voter_while_an_election_would_miss_it(form):
    """A new primary strikes off no voter for the length of a lease."""
    group = form("--min-replicas", 1, lease=LONG)
    replica = group.others(group.await_primary())[0].restart()
    wait_for(lambda: group.members()[replica.where] == "missing since it restarted".split())


def test_an_order_is_refused_if_a_later_one_came_first_or_the_server_has_restarted(serve):
    server = serve("--managed")
    client = server.connect()
    early, late = ("{run} {clock}".format(**dict(line.split()[1:] for line in
                                                 client.lines("manage status"))) for _ in range(2))
    assert [client.ask(f"manage lead {early} 2"), client.set("a", "x")] == ["OK", SUSPENDED]
    assert [client.ask(f"manage lease {early} 2 600000"), client.set("a", "x")] == ["OK", "STORED"]
    assert client.ask(f"manage halt {late}") == "OK"
    assert "out of date" in client.ask(f"manage lease {early} 2 600000")
    assert "out of date" in client.ask(f"manage lease {late} 4 600000")
    assert client.set("a", "y") == SUSPENDED and client.get("a") == b"x"
    assert "out of date" in server.restart().connect().ask(f"manage lead {late} 2")


def test_a_value_that_is_half_uploaded_when_the_lease_ends_is_refused_and_skipped(serve):
    server = serve("--managed")
    client, operator = server.connect(), server.connect()
    now = "{run} {clock}".format(**dict(line.split()[1:] for line in client.lines("manage status")))
    assert operator.ask(f"manage lead {now} 2") == operator.ask(f"manage lease {now} 2 600000")
    client.send(b"set big 0 0 400000\r\n" + b"mn\r\n" * 50000)
    wait_for(lambda: operator.stats()["upload_bytes"] > 0)
    assert operator.ask(f"manage halt {now}") == "OK"
    client.send(b"mn\r\n" * 50000 + b"\r\nget big\r\n")
    assert [client.line(), client.line()] == [SUSPENDED, "END"]


@pytest.mark.parametrize("engine", ["default", "hybrid"])
def test_a_replica_takes_over_and_the_old_primary_rejoins(form, engine):
    group = form("--min-replicas", 1, engine=engine)
    group.store(ITEMS)
    old = group.await_primary()
    old.kill()
    new = group.await_primary()
    assert new.connect().values(ITEMS) == ITEMS
    group.store({"later": b"x"})
    old.start()
    await_same(group.await_primary(), *group.servers)
    assert old.connect().values([*ITEMS, "later"]) == {**ITEMS, "later": b"x"}


def test_a_replica_that_may_lack_writes_is_promoted_only_by_force(form):
    group = form("--min-replicas", 1)
    primary = group.await_primary()
    behind, ahead = group.others(primary)
    with paused(behind):
        group.store(ITEMS, excepted=behind)
        for server in [primary, ahead]:
            group.companions[server].kill()
            server.kill()
    for server in [primary, ahead]:
        server.start()
        group.companions[server].start()
    await_obstacle(group, "acknowledged write")
    wait_for(lambda: "switchover --force" in group.companions[behind].log())
    assert "no primary" in group.ctl("switchover", behind.where).stderr
    assert group.ctl("switchover", behind.where, "--force", "--timeout", 60).returncode == 0
    group.store({"later": b"x"})


def test_a_group_that_stops_altogether_starts_again_with_its_items(form):
    group = form("--min-replicas", 1, engine="lmdb")
    group.store(ITEMS)
    parts = [*group.companions.values(), *group.servers, group.etcd]
    for part in parts:
        part.kill()
    for part in reversed(parts):
        part.start()
    group.store({"later": b"x"})
    await_same(group.await_primary(), *group.servers)
    assert all(server.connect().values(ITEMS) == ITEMS for server in group.servers)


def test_a_primary_that_is_back_from_a_copy_of_its_file_wipes_nobody(form, tmp_path):
    group = form("--min-replicas", 1, engine="lmdb")
    group.store({"early": b"x"})
    primary = group.await_primary()
    for each in group.companions.values():
        each.kill()
    for server in group.servers:
        server.stop()
    shutil.copy(primary.folder / "plugcached.mdb", tmp_path / "copy")
    for part in [*group.servers, *group.companions.values()]:
        part.start()
    group.store(ITEMS)
    primary = group.await_primary()
    await_same(primary, *group.servers)
    for part in [*group.companions.values(), *group.servers]:
        part.kill()
    for file in primary.folder.glob("plugcached.mdb*"):
        file.unlink()
    shutil.copy(tmp_path / "copy", primary.folder / "plugcached.mdb")
    for part in [*group.servers, *group.companions.values()]:
        part.start()
    await_obstacle(group, "acknowledged write")
    assert all(each.connect().values(ITEMS) == ITEMS for each in group.others(primary))


def test_a_cache_that_has_crashed_rejoins(form):
    group = form("--min-replicas", 1, "-O", "durability=cache", engine="hybrid")
    group.store(numbered(20, 100000))
    crashed = group.await_primary()
    crashed.kill()
    crashed.start()
    await_same(group.await_primary(other_than=crashed), *group.servers)


def test_a_group_that_has_lost_everything_starts_afresh(form):
    group = form("--min-replicas", 1)
    group.store(ITEMS)
    for server in group.servers:
        server.kill()
    for server in group.servers:
        server.start()
    group.store({"later": b"x"})


def test_while_etcd_is_down_reads_go_on_and_writes_do_not(form):
    group = form()
    group.store(ITEMS)
    primary = group.await_primary()
    group.etcd.kill()
    wait_for(lambda: primary.stats()["role"] == "fenced")
    client = primary.connect()
    assert client.set("a", "x") == SUSPENDED and client.values(ITEMS) == ITEMS
    assert "fenced" in ctl("check", primary.where, status=2).stdout
    group.etcd.start()
    group.store({"later": b"x"})
    assert group.await_primary().connect().values(ITEMS) == ITEMS


@pytest.mark.parametrize("engine", ["default", "tokyocabinet"])
def test_a_switchover_loses_nothing_and_copies_nothing(form, engine):
    group = form(engine=engine, lease=LONG)
    group.store(ITEMS)
    primary = group.await_primary()
    await_same(primary, *group.servers)
    copies = {server: server.stats().get("replication_full_copies", 0) for server in group.servers}
    with History(group.servers) as history:
        for wish in [[], [primary.where], [], []]:
            count = len(history.acknowledged())
            wait_for(lambda: len(history.acknowledged()) > count + 50)
            done = group.ctl("switchover", *wish, "--timeout", 60)
            primary = group.await_primary(other_than=primary)
            assert done.stdout == f"{primary.where} is the primary\n"
            assert wish in [[], [primary.where]]
    assert history.lost(primary) == [] and history.overlaps() == []
    await_same(primary, *group.servers)
    assert all(server.stats()["replication_full_copies"] == copies[server]
               for server in group.others(primary))
    assert "is not in test" in group.ctl("switchover", "127.0.0.1:1").stderr


def test_a_companion_that_is_stopped_hands_the_role_over(form):
    group = form(lease=LONG)
    old = group.await_primary()
    with History(group.servers) as history:
        wait_for(lambda: len(history.acknowledged()) > 50)
        group.companions[old].stop()
        new = group.await_primary(other_than=old, voters=1)
    assert history.lost(new) == [] and old.connect().set("a", "x") == SUSPENDED


def test_a_primary_and_its_replica_become_a_group_and_a_stranger_keeps_its_items(form, serve):
    primary = serve("--allow-replicas", engine="lmdb")
    replica = serve("--replica-of", primary.where, engine="hybrid")
    stranger = serve(engine="tokyocabinet")
    primary.connect().fill(ITEMS.items())
    stranger.connect().set("own", "x")
    await_same(primary, replica)
    for server in [replica, primary, stranger]:
        server.flags[2:] = ["--managed"]
        server.restart()
    group = form(servers=[serve("--managed"), replica, primary], lease=LONG)
    wait_for(lambda: len(group.members()) == 3)
    if group.await_primary(voters=0) is not primary:  # an empty one was there long before it
        assert group.ctl("switchover", primary.where, "--force", "--timeout", 60).returncode == 0
    group.companions[stranger] = companion(stranger, *group.etcd_options).start()
    await_link(stranger, "held")
    await_same(primary, *group.servers)
    assert primary.connect().values(ITEMS) == ITEMS and stranger.connect().get("own") == b"x"


def test_logins_and_tls_work_towards_etcd_and_the_servers(serve, tmp_path):
    pem = certificate(tmp_path, "group")
    etcd, url = lone_etcd(tmp_path, "--cert-file", pem, "--key-file", pem, scheme="https")
    (tmp_path / "root").write_text(f"root:{PASSWORD}\n")
    (tmp_path / "wrong").write_text("root:guess\n")

    def post(path, **body):
        with contextlib.suppress(OSError):
            return urllib.request.urlopen(f"{url}/v3/auth/{path}", json.dumps(body).encode(),
                                          context=trusting(pem)).read()

    servers = [serve("--managed", "--min-replicas", 1, "-Y", users(tmp_path), "-Z", "-o",
                     f"ssl_chain_cert={pem},ssl_ca_cert={pem}") for _ in range(2)]
    access = ["--tls", "--tls-ca", pem, "--auth-file", tmp_path / "users"]
    towards_etcd = ["--etcd", url, "--etcd-ca", pem]
    group = Group(servers, [*towards_etcd, "--etcd-auth-file", tmp_path / "root"])
    with contextlib.ExitStack() as stack:
        stack.callback(etcd.start().kill)
        wait_for(lambda: post("user/add", name="root", password=PASSWORD))
        assert post("user/grant", user="root", role="root") and post("enable")
        stack.callback(group.stop_companions)
        for server in servers:
            group.companions[server] = companion(server, *group.etcd_options, *access, "--lease",
                                                 LONG).start()
        ctl("set", group.await_primary().where, "a", "x", *access)
        assert group.ctl("switchover", "--timeout", 60).returncode == 0
        assert ctl("get", group.await_primary().where, "a", *access).stdout == "x"
        for options, words in [([*towards_etcd, "--etcd-auth-file", tmp_path / "wrong"],
                                "password"),
                               (towards_etcd, "user name"), (["--etcd", url], "certificate")]:
            assert words in ctl("members", "--group", NAME, *options, status=1).stderr


@pytest.mark.parametrize("words, message", [
    ("failover 127.0.0.1:1", "needs --etcd URL and --group NAME"),
    ("members --group a/b --etcd http://127.0.0.1:1", "--group takes"),
    ("members --group a --etcd 127.0.0.1:1", "--etcd takes URLs"),
    ("members --group a --etcd http://root:secret@127.0.0.1:1", "--etcd-auth-file"),
    ("members --group a --etcd https://127.0.0.1:1 --etcd-ca /missing", "cannot read /missing"),
    ("failover localhost --group a --etcd http://127.0.0.1:1", "must be the HOST:PORT"),
    ("switchover --force --group a --etcd http://127.0.0.1:1", "--force needs the SERVER"),
])
def test_a_command_line_that_cannot_work_is_refused(words, message):
    assert message in ctl(*words.split(), status=2).stderr


def test_the_demonstration_fails_over_behind_haproxy(tmp_path):
    need("haproxy")
    port = free_port(count=6)
    cluster = Process(tmp_path / "log", "env", f"PORT={port}", "PAUSE=600",
                      SOURCE / "t/cluster", BUILD)

    def ask(*command):
        with contextlib.suppress(OSError), Client(("127.0.0.1", port)) as client:
            return client.ask(*command) in ["STORED", "HD"] and client.stats()["pid"]

    try:
        cluster.start()
        os.kill(wait_for(lambda: ask("set a 0 0 1", "x")), signal.SIGKILL)
        wait_for(lambda: ask("set b 0 0 1", "x"))
        wait_for(lambda: ask("mg a"))
    finally:
        cluster.stop()
    folder = re.search(r"process ids are in (\S+)\.", cluster.log())[1]
    assert not os.path.exists(folder) and subprocess.run(
        [need("plugcachectl"), "stats", f"127.0.0.1:{port + 1}"], capture_output=True).returncode


def test_servers_that_join_a_full_group_at_once_displace_no_member(form):
    group = form(lease=LONG)
    primary = group.await_primary()
    url = group.etcd_options[1].split(",")[-1]
    latecomers = [f"/absent/{number:02}" for number in range(16)]  # these sort first
    for run, address in enumerate(latecomers, 1):
        record = {"server": {"address": address, "run": run}, "role": "replica", "link": "down",
                  "leads": 0}
        pair = {"key": f"/plugcached/{NAME}/members/{address}", "value": json.dumps(record)}
        body = {name: base64.b64encode(text.encode()).decode() for name, text in pair.items()}
        urllib.request.urlopen(f"{url}/v3/kv/put", json.dumps(body).encode()).close()
    founders = [server.where for server in group.servers]
    assert set(group.members()) == set((founders + latecomers)[:16])
    assert group.ctl("switchover", "--timeout", 60).returncode == 0
    group.await_primary(other_than=primary)
