"""Clients that race for one key."""
import concurrent.futures

import pytest


def race(server, count, task):
    clients = [server.connect() for _ in range(count)]
    with concurrent.futures.ThreadPoolExecutor(count) as pool:
        return list(pool.map(task, clients))


def test_racing_clients_lose_no_update(server, client):
    client.fill([("count", "0"), ("list", ""), ("swapped", "0")])

    def work(racer):
        for _ in range(150):
            racer.ask("incr count 1")
            assert racer.set("list", "x" * 10, verb="append") == "STORED"
            assert racer.ask("touch list 1000") == "TOUCHED"
            reply = None
            while reply != "STORED":
                value, _, cas = racer.items(["swapped"])["swapped"]
                following = str(int(value) + 1)
                reply = racer.ask(f"cas swapped 0 0 {len(following)} {cas}", following)

    race(server, 8, work)
    assert client.values(["count", "list", "swapped"]) == {
        "count": b"1200",
        "list": b"x" * 12000,
        "swapped": b"1200",
    }


@pytest.mark.parametrize("change", ["incr c 0", "append c 0 0 0 noreply\r\n"])
def test_racing_changes_do_not_carry_an_item_past_a_flush(serve, engine, change):
    server = serve("-t", 2, engine=engine)
    changer, flusher = server.connect(), server.connect()
    with concurrent.futures.ThreadPoolExecutor() as pool:
        flushes = pool.submit(
            lambda: {
                (flusher.set("c", "1"), flusher.ask("flush_all"), flusher.ask("mg c"))
                for _ in range(500)
            }
        )
        while not flushes.done():
            changer.lines((change + "\r\n") * 500 + "mn", "MN")
    assert flushes.result() == {("STORED", "OK", "EN")}


def test_racing_appends_lose_nothing_when_clients_choose_one_cas(server, client):
    client.ask("ms list 0 E7", "")
    race(server, 8, lambda racer: [racer.ask("ms list 1 MA E7", "x") for _ in range(200)])
    assert client.ask("mg list s c") == "HD s1600 c7"


@pytest.mark.parametrize(
    "prepare, ask",
    [
        ([], "mg {} N100"),
        (["ms {} 1 T50\r\nx"], "mg {} R100"),
        (["ms {} 1\r\nx", "md {} I"], "mg {} v"),
    ],
    ids=["missing", "expiring", "stale"],
)
def test_exactly_one_of_many_clients_wins_a_recache(server, client, prepare, ask):
    keys = [f"k{number}" for number in range(100)]
    for key in keys:
        for command in prepare:
            assert client.ask(command.format(key)) == "HD"

    def try_all(racer):
        racer.send("".join(ask.format(key) + " k\r\n" for key in keys) + "mn\r\n")
        return [line.split() for line in iter(racer.line, "MN") if line != "x"]

    replies = sum(race(server, 8, try_all), [])
    assert sorted(reply[-3 if "X" in reply else -2] for reply in replies if "W" in reply) == sorted(
        "k" + key for key in keys
    )
    assert sum("Z" in reply for reply in replies) == 700
