"""Three hosts, each with etcd, a server and its companion, under kills, pauses and partitions.

FAILOVER_FAULTS sets the number of faults, and FAILOVER_SEED their order.
"""
import contextlib
import os
import random
import signal
import time

import pytest

from groups import Group, companion, etcd_member
from harness import Server, wait_for
from history import History, status
from hosts import network
from replicas import await_same, paused

FAULTS = int(os.environ.get("FAILOVER_FAULTS", 5))
LEASE = 2


class Node:
    def __init__(self, folder, host, hosts, engine, flags):
        name = host.address.replace(".", "-")
        peers = {each.address.replace(".", "-"): f"http://{each.address}:2380" for each in hosts}
        self.host = host
        self.etcd = etcd_member(folder, name, f"http://{host.address}:2379", peers,
                                wrapper=host.wrapper)
        self.server = Server(folder / f"server-{name}", ["-l", host.address, "--managed", *flags],
                             engine)
        self.server.address = host.address, self.server.port
        self.server.where = "%s:%d" % self.server.address
        urls = [f"http://{each.address}:2379" for each in [host, *hosts]]
        self.companion = companion(self.server, "--etcd", ",".join(dict.fromkeys(urls)),
                                   "--lease", LEASE, wrapper=host.wrapper)

    def start(self):
        """Starts whatever is not running."""
        with self.host.entered():
            for part in [self.etcd, self.server, self.companion]:
                if not part.process:
                    part.start()


@contextlib.contextmanager
def cluster(folder, engines, *flags):
    with network(len(engines)) as hosts, contextlib.ExitStack() as stack:
        nodes = [Node(folder, host, hosts, engine, ["-t", 1, "-M", "-m", 256, *flags])
                 for host, engine in zip(hosts, engines)]
        for node in nodes:
            stack.callback(node.etcd.kill)
            stack.callback(lambda server=node.server: server.process and server.stop())
        for node in nodes:
            stack.callback(node.companion.stop)
            node.start()
        urls = ",".join(f"http://{host.address}:2379" for host in hosts)
        yield nodes, Group([node.server for node in nodes], ["--etcd", urls])


def kill(*parts):
    @contextlib.contextmanager
    def fault(node, others):
        for part in parts:
            getattr(node, part).kill()
        yield
        node.start()

    return fault


def pause(*parts):
    @contextlib.contextmanager
    def fault(node, others):
        with contextlib.ExitStack() as stack:
            for part in parts:
                stack.enter_context(paused(getattr(node, part)))
            yield

    return fault


def cut(inwards=True, outwards=True, count=2, only=("",)):
    """The clients still reach every server."""
    @contextlib.contextmanager
    def fault(node, others):
        others = others[:count]
        node.host.drop(*(f"ip saddr {other.host.address} {match}" for other in others
                         for match in only if inwards))
        for other in others if outwards else []:
            other.host.drop(*(f"ip saddr {node.host.address} {match}" for match in only))
        yield
        for each in [node, *others]:
            each.host.drop()

    return fault


KINDS = {
    "kill the server": kill("server"),
    "kill the companion": kill("companion"),
    "kill the host": kill("server", "companion", "etcd"),
    "pause the server": pause("server"),
    "pause the companion": pause("companion"),
    "pause the host": pause("server", "companion", "etcd"),
    "isolate": cut(),
    "let nothing in": cut(outwards=False),
    "let nothing out": cut(inwards=False),
    "cut off from one host": cut(count=1),
    "cut off from etcd": cut(only=["tcp dport 2379-2380", "tcp sport 2379-2380"]),
    "cut off from the other servers": cut(only=["tcp dport != 2379-2380 tcp sport != 2379-2380"]),
}


def await_writes(history, server=None):
    now = time.monotonic()
    wait_for(lambda: history.has_acknowledged_since(now, server), "a write to be acknowledged")


def await_recovery(group):
    """etcd keeps a killed member's record until its lease ends, so the servers are asked first. A
    second kill before an emptied replica has caught up would rightly leave no primary."""
    wait_for(lambda: sum(server.stats().get("replication_link") == "up" for server in group.servers)
             == len(group.servers) - 1, "the replicas to follow")
    return group.await_primary()


def inflict(chance, nodes, group, history, kind):
    """Mostly on the primary, and for about as long as a failover takes. One time in four, the role
    moves on purpose before, or another fault follows before the group has recovered."""
    primary = await_recovery(group)
    if chance.random() < 0.25:
        group.ctl("switchover")
        primary = group.await_primary(voters=0)
    others = chance.sample(nodes, len(nodes))
    if chance.random() < 0.75:
        others.sort(key=lambda node: node.server is not primary)
    with KINDS[kind](others[0], others[1:]):
        time.sleep(chance.uniform(0.3, 2.2) * LEASE)
    if chance.random() < 0.25 and all(node.server.engine != "default" for node in nodes):
        with chance.choice(list(KINDS.values()))(others[1], [others[0], others[2]]):
            time.sleep(chance.uniform(0.3, 1.5) * LEASE)
    await_writes(history)


@pytest.mark.timeout(300 + 30 * FAULTS)
@pytest.mark.parametrize("engines", ["hybrid tokyocabinet lmdb", "default default default"])
def test_no_acknowledged_write_is_lost_and_no_two_servers_acknowledge(tmp_path, engines):
    seed = int(os.environ.get("FAILOVER_SEED", random.randrange(1 << 32)))
    chance = random.Random(seed)
    print(f"FAILOVER_SEED={seed}")
    kinds = [kind for _ in range(FAULTS) for kind in chance.sample(list(KINDS), len(KINDS))]
    with cluster(tmp_path, engines.split(), "--min-replicas", 1) as (nodes, group):
        with History(group.servers) as history:
            for kind in kinds[:FAULTS]:
                print(kind)
                inflict(chance, nodes, group, history, kind)
        primary = await_recovery(group)
        writes = history.acknowledged()
        print(f"{len(writes)} writes acknowledged in {len({each.epoch for each in writes})} epochs")
        assert history.lost(primary) == [] and history.overlaps() == []
        await_same(primary, *group.others(primary))


def test_the_checks_fail_if_the_lease_is_switched_off(tmp_path):
    with cluster(tmp_path, ["default"] * 3) as (nodes, group):
        with History(group.servers) as history:
            old = group.await_primary()
            node, *others = sorted(nodes, key=lambda node: node.server is not old)
            with cut()(node, others):
                node.companion.end(signal.SIGKILL)
                client = old.connect()
                client.send("manage status\r\n")
                order = "manage lease {run} {clock} {epoch} 3600000".format(**status(client))
                assert client.ask(order) == "OK"
                now = time.monotonic()
                new = wait_for(lambda: next((other.server for other in others if
                                             history.has_acknowledged_since(now, other.server)), 0))
                await_writes(history, old)
                await_writes(history, new)
        assert history.lost(new) != [] and history.overlaps() != []
