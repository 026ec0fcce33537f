"""A managed group of three with every feature in use, while disks fill and servers are killed.

It meets each fault once, with a different engine in each server. EVERYTHING_SECONDS asks for a run
of that length on each engine.
"""
import collections
import concurrent.futures
import contextlib
import os
import random
import statistics
import threading
import time

import pytest

from credentials import certificate, trusting, users
from disk_helpers import files_of
from group_clients import (CONSTANT, Archivist, Consumer, Monitor, Producer, Refused, Tenant,
                           Watcher, expect, log_in)
from groups import Group, companion, lone_etcd
from harness import DISK_ENGINES, SANITIZER, Server, wait_for
from volumes import MIB, Volume

SECONDS = int(os.environ.get("EVERYTHING_SECONDS", 0))
SECONDS_TO_SETTLE = 600  # in a shorter run, threads are still touching their buffers
ROOM = 200 * MIB


class Trial:
    """The first server is never killed, so that a leak would add up in it."""

    def __init__(self, stack, folder, engines):
        pem, self.chance, self.volumes = certificate(folder, "group"), random.Random(), {}
        self.tls = trusting(pem)
        flags = ["--managed", "--min-replicas", 1, "--queues", "queue:", "-t", 2, "-m", 16, "-Y",
                 users(folder), "-Z", "-o", f"ssl_chain_cert={pem},ssl_ca_cert={pem}",
                 "-o", "replication_log=1,replication_timeout=2"]
        etcd, url = lone_etcd(folder)
        stack.callback(etcd.start().kill)
        for number, engine in enumerate(engines):
            (home := folder / f"server{number}").mkdir()
            volume = Volume(home, "ext4", ROOM)
            stack.callback(volume.image.unlink)
            stack.callback(volume.unmount)
            server = Server(volume.path, flags, engine)
            self.volumes[server] = volume
            for name in ["log", "companion.log"]:  # these go on when the disk is full
                (volume.path / name).symlink_to(home / name)
            stack.callback(lambda server=server: server.process and server.stop())
            server.start()
        self.servers = list(self.volumes)
        self.group = Group(self.servers, ["--etcd", url])
        stack.callback(self.group.stop_companions)
        for server in self.servers:
            self.group.companions[server] = companion(
                server, "--etcd", url, "--tls", "--tls-ca", pem, "--auth-file", folder / "users",
                "--lease", 2).start()

    def stats(self, server):
        with log_in(server, self.tls) as client:
            return client.stats()

    def await_recovery(self):
        """etcd keeps a killed member's record for a while, so the servers are asked first."""
        wait_for(lambda: [self.stats(each).get("replication_link") for each in self.servers]
                 .count("up") == 2, "the replicas to follow")
        return self.group.await_primary()

    def at_primary(self, action):
        """Repeats the action until a primary has done all of it."""
        def is_done():
            primary = self.group.await_primary(voters=0)
            with contextlib.suppress(Refused), log_in(primary, self.tls) as client:
                action(client)
                return True

        wait_for(is_done)

    def lead(self, server):
        wait_for(lambda: self.await_recovery() is server
                 or self.group.ctl("switchover", server.where).returncode == 0)
        return server

    def replica(self):
        return self.chance.choice(self.group.others(self.await_recovery(), self.servers[0]))

    def mortal(self):
        return self.chance.choice(self.servers[1:])

    @contextlib.contextmanager
    def full_disk(self, server):
        """Stores until the server has used up the room in its files too."""
        def errors():
            return self.stats(server)["disk_write_errors"]

        def store_more():
            with log_in(self.group.await_primary(voters=0), self.tls) as client:
                client.fill((f"bulk:{os.urandom(8).hex()}", bytes(50000)) for _ in range(40))
            volume.take("filler", ROOM)
            return errors() > before

        volume, before = self.volumes[server], errors()
        volume.take("filler", ROOM)
        wait_for(store_more, "the disk to be full")
        yield
        with contextlib.suppress(Refused), log_in(server, self.tls) as client:
            expect(client.ask("flush_prefix bulk:"), "OK")
        (volume.path / "filler").unlink()
        self.at_primary(lambda client: expect(client.ask("flush_prefix bulk:"), "OK"))
        # The others' files have grown past this one's, and would make the next fill larger.
        for other in self.group.others(server, self.servers[0]):
            self.await_recovery()
            self.replace_disk(other)

    def replace_disk(self, server):
        server.kill()
        for file in files_of(server):
            file.unlink()
        server.start()

    def kill(self, server):
        time.sleep(self.chance.uniform(0, 1))
        server.kill()
        time.sleep(self.chance.uniform(0, 3))
        server.start()

    def kill_primary(self):
        self.kill(self.lead(self.mortal()))

    def kill_replica(self):
        self.kill(self.replica())

    def kill_companion(self):
        each = self.group.companions[self.lead(self.mortal())]
        each.kill()
        time.sleep(self.chance.uniform(0, 3))
        each.start()

    def restart(self):
        self.mortal().restart()

    def fill_primary(self):
        with self.full_disk(self.lead(self.chance.choice(self.servers))):
            time.sleep(1)

    def fill_and_kill(self):
        with self.full_disk(server := self.mortal()):
            self.kill(server)

    FAULTS = [kill_primary, kill_replica, kill_companion, restart, fill_primary, fill_and_kill]

    def usage(self):
        server = self.servers[0]
        pid = self.group.companions[server].process.pid
        with open(f"/proc/{pid}/statm") as pages:
            companion_kib = int(pages.read().split()[1]) * os.sysconf("SC_PAGE_SIZE") >> 10
        # The hybrid engine's file keeps the free segments of its largest fill, up to half of it.
        stats, files = self.stats(server), len(files_of(server))
        used, free = stats.get("extstore_pages_used", 1), stats.get("extstore_pages_free", 0)
        return {"KiB": server.status_field("RssAnon"), "files": files,
                "file KiB": stats["file_bytes"] >> 10,
                "file KiB in use": stats["file_bytes"] * used // (used + free) >> 10,
                "descriptors": len(os.listdir(f"/proc/{server.process.pid}/fd")),
                "companion's KiB": companion_kib,
                "companion's descriptors": len(os.listdir(f"/proc/{pid}/fd"))}


def clients_of(trial, folder):
    where = trial.servers, trial.tls
    producers = [Producer(f"queue:{name}", *where) for name in "ab"]
    return [Tenant("tenant0", *where), Tenant("tenant1", *where), *producers,
            *map(Consumer, producers), Watcher("watcher", *where), Monitor("monitor", *where),
            Archivist("archivist", *where, folder / "restored")]


def inflict_faults(trial, clients, running):
    """Returns how many of each kind there were, and the usage after each."""
    def progress():
        for each in running:
            assert not each.done(), each.result()
        return [client.counts["steps"] for client in clients[:4]]

    counts, usage, deadline = collections.Counter(), [], time.monotonic() + SECONDS
    while not counts or time.monotonic() < deadline:
        for fault in trial.chance.sample(trial.FAULTS, len(trial.FAULTS)):
            print(time.strftime("%T"), fault.__name__)
            fault(trial)
            trial.await_recovery()
            before = progress()
            wait_for(lambda: all(now > then + 5 for now, then in zip(progress(), before)),
                     "the clients to go on")
            counts[fault.__name__] += 1
            usage.append(trial.usage())
    return counts, usage


def assert_level(usage):
    size, grown = len(usage) // 6, []
    slack = {"KiB": 4 << 10, "files": 1, "file KiB": 32 << 10, "file KiB in use": 8 << 10,
             "descriptors": 6, "companion's KiB": 512, "companion's descriptors": 2}
    for name, allowed in slack.items():
        medians = [statistics.median_low(each[name] for each in usage[part * size:][:size])
                   for part in range(6)]
        print(f"{name} in each sixth: {medians}")
        if medians[-1] > medians[3] + allowed:
            grown.append(name)
    assert SANITIZER or SECONDS < SECONDS_TO_SETTLE or not grown


@pytest.mark.timeout(SECONDS + 600)
@pytest.mark.parametrize("engines", DISK_ENGINES if SECONDS else ["mixed"])
def test_nothing_is_lost_and_nothing_grows(tmp_path, engines):
    engines = random.sample(DISK_ENGINES, 3) if engines == "mixed" else [engines] * 3
    print(*engines)
    with contextlib.ExitStack() as stack:
        trial, is_done = Trial(stack, tmp_path, engines), threading.Event()
        trial.await_recovery()
        trial.at_primary(lambda client: [expect(reply, "STORED")
                                         for reply in client.fill(CONSTANT.items())])
        wait_for(lambda: all(trial.stats(each)["curr_items"] >= len(CONSTANT)
                             for each in trial.servers))
        clients = clients_of(trial, tmp_path)
        with concurrent.futures.ThreadPoolExecutor(len(clients)) as pool:
            running = [pool.submit(client.run, is_done) for client in clients]
            try:
                counts, usage = inflict_faults(trial, clients, running)
                for client, what in [(clients[0], "prefix flushes"), (clients[-3], "lines"),
                                     (clients[-2], "visits"), (clients[-1], "backups")]:
                    wait_for(lambda: client.counts[what], what)
            finally:
                is_done.set()
                for each in running:
                    each.result()
        for server in trial.servers:
            trial.lead(server)
            for client in clients:
                trial.at_primary(client.finish)
        for name, each in [("faults", counts), *((each.name, each.counts) for each in clients)]:
            print(name, dict(each))
        assert_level(usage)
