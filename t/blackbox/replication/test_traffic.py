"""What is sent to a replica."""
import os

import pytest

import stream_1
from harness import wait_for
from replicas import ALLOW, Cable, await_link, await_same, paused

MEGABYTE = 10**6


@pytest.mark.parametrize("command, copies", [
    ("touch {key} {number}", 0), ("md {key} I T{number}", 0), ("append {key} 0 0 1\r\nx", 1)])
@pytest.mark.parametrize("replica_engine", ["example", "lmdb"])
def test_a_run_of_changes_costs_one_value_at_most(serve, command, copies, replica_engine):
    primary, keys = serve(ALLOW), ["a", "b", "c"]
    client = primary.connect()
    client.fill((key, os.urandom(MEGABYTE)) for key in keys)
    with Cable(primary.address) as cable:
        replica = serve("--replica-of", cable.where, engine=replica_engine)
        await_link(replica)
        before = cable.received
        with paused(replica):
            for number in range(5000, 5300):
                assert client.ask(command.format(key=keys[number % 3], number=number))[0] in "THS"
        client.set("last", "x")
        await_same(primary, replica)
        # One more if the replica's last request crossed the first change.
        assert cable.received - before < (copies * (len(keys) + 1) + 0.1) * MEGABYTE
    for key in keys:
        ours, theirs = (int(each.connect().ask(f"mg {key} t").split()[1][1:])
                        for each in [primary, replica])
        assert abs(ours - theirs) < 30


def test_a_released_replica_gets_one_whole_item_for_a_run_of_touches(serve):
    client = serve(ALLOW).connect()
    client.set("a", "x" * MEGABYTE)
    reader = stream_1.Reader(client)
    for number in range(3000):
        client.ask(f"touch a {5000 + number}")
    batch = reader.ask(f"replicate 1 changes {reader.epoch} {reader.position}")
    assert batch.next == batch.end and [len(each.value) for each in batch.messages] == [MEGABYTE]


def test_a_header_is_not_put_on_another_value(serve):
    primary = serve(ALLOW)
    replica, client = serve("--replica-of", primary.where), primary.connect()
    client.ask("ms chosen 3 E7", "old")
    await_same(primary, replica)
    with paused(replica):
        client.ask("touch chosen 1000")
        client.ask("ms chosen 3 E7", "new")
        client.ask("touch chosen 2000")
    await_same(primary, replica)


def test_a_touch_brings_back_an_item_that_the_replica_evicted(serve):
    primary = serve(ALLOW)
    replica, client = serve("--replica-of", primary.where, "-m", 2), primary.connect()
    await_link(replica)
    keys = [f"k{number}" for number in range(5000)]
    client.fill([*((key, "x" * 1000) for key in keys), ("last", "x" * 1000)])
    reader = replica.connect()
    wait_for(lambda: replica.stats()["total_items"] > len(keys))
    evicted = min(set(keys) - set(reader.values(keys)))
    assert client.ask(f"touch {evicted} 1000") == "TOUCHED"
    wait_for(lambda: reader.get(evicted) == b"x" * 1000)
