"""stats hotkeys and stats curve."""
import itertools
import random

from ctl_helpers import put


def zipf(keys, count, skew):
    weights = list(itertools.accumulate(1 / (rank + 1) ** skew for rank in range(keys)))
    return random.Random(1).choices(range(keys), cum_weights=weights, k=count)


def batches(ranks, size):
    return ([f"key:{rank}" for rank in ranks[at:at + size]] for at in range(0, len(ranks), size))


def leaders(client, ranking, count):
    figures = client.stats("hotkeys")
    return [figures[f"{ranking}:{rank + 1}:key"] for rank in range(count)]


def test_the_hot_keys_of_a_zipf_load_are_found(serve):
    client = serve().connect()
    for keys in batches(zipf(100000, 300000, 1.2), 1000):
        client.values(keys)
    assert {f"key:{rank}" for rank in range(5)} <= set(leaders(client, "by_requests", 10))


def test_keys_are_ranked_by_bytes_too_and_stay_text(client):
    for _ in range(20):
        put(client, b"large \x1b\r\n", bytes(50000))
        client.fill([("small", "x")] * 5)
    assert leaders(client, "by_bytes", 1) == [r"large\x20\x1b\x0d\x0a"]
    assert leaders(client, "by_requests", 1) == ["small"]


def test_the_curve_says_when_it_has_seen_too_little(client):
    client.set("a", "x")
    client.values(["a", "b"] * 10)
    assert client.stats("curve")["status"] == "too_few_samples"
    assert "half:hit_percent" not in client.stats("curve")
    client.values(["a", "b"] * 2000)
    assert float(client.stats("curve")["half:hit_percent"]) == 50
    assert client.ask("stats reset") == "RESET"
    assert client.stats("curve")["status"] == "too_few_samples"


def test_the_curve_allows_for_compression(serve):
    client = serve("-E", "compress", "-m", 16).connect()
    items = dict.fromkeys((f"key:{n}" for n in range(3000)), b"x" * 8000)
    client.fill(items.items())
    client.values(items)
    client.stats("curve")
    client.values(items)
    assert client.ask("stats reset") == "RESET" and client.values(items) == items
    assert float(client.stats("curve")["quarter:hit_percent"]) > 99


def test_the_curve_foretells_other_sizes(serve):
    ranks = zipf(20000, 60000, 0.7)

    def replay(megabytes):
        client = serve("-m", megabytes, "-t", 1).connect()
        for keys in batches(ranks, 50):
            found = client.values(keys)
            client.fill((key, bytes(2000)) for key in keys if key not in found)
        return 100 * client.stats()["get_hits"] / len(ranks), client.stats("curve")

    curve = replay(8)[1]
    for name, megabytes in {"half": 4, "twice": 16, "four_times": 32}.items():
        assert abs(float(curve[f"{name}:hit_percent"]) - replay(megabytes)[0]) < 4, name
