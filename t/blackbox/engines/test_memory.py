"""The default engine: eviction, pages and the memory limit."""
import os
import random
import resource

import pytest

from harness import SANITIZER, wait_for


def numbered(prefix, count, size):
    return [(f"{prefix}{number}", "v" * size) for number in range(count)]


def share_kept(client, items):
    return len(client.values(key for key, _ in items)) / len(items)


@pytest.mark.parametrize("policy", ["adaptive", "lru"])
def test_a_store_of_any_size_succeeds_whatever_filled_the_cache(serve, policy):
    client = serve("-m", 4, "-O", f"eviction={policy}").connect()
    sizes = [1, 1048500, 100, 8000, 30, 500000, 1000, 9000, 3]
    for size in sizes:
        items = numbered(f"s{size}:", (5 << 20) // (size + 60) + 1, size)
        assert client.fill(items) == {"STORED"}
        for other in sizes:
            value = os.urandom(other)
            assert client.set("probe", value) == "STORED" and client.get("probe") == value
        assert client.stats("slabs")["total_malloced"] <= (4 << 20) + (64 << 10)


def test_pages_move_to_the_size_that_is_now_stored(serve):
    client = serve("-m", 8).connect()
    small, large = numbered("small", 80000, 40), numbered("large", 3000, 1500)
    client.fill(small)
    in_use = small[::50]  # some on each page, so that eviction alone empties none
    for items in [*(numbered(f"first{part}:", 1000, 1500) for part in range(9)), large]:
        assert share_kept(client, in_use) > 0.9
        client.fill(items)
    assert share_kept(client, large) > 0.9 and client.stats()["slabs_moved"] > 0


def test_a_scan_does_not_flush_the_working_set(serve):
    client = serve("-m", 8).connect()
    working = numbered("hot", 10000, 200)
    client.fill(working)
    for _ in range(3):
        assert share_kept(client, working) == 1
    client.fill(numbered("scan", 100000, 200))
    assert share_kept(client, working) > 0.99
    assert client.stats()["evictions"] == 110000 - client.stats()["curr_items"]


def test_lru_evicts_in_exact_order_of_use(serve):
    client = serve("-m", 4, "-t", 1, "-O", "eviction=lru").connect()
    items = numbered("a", 6000, 400)
    client.fill(items)
    random.Random(1).shuffle(items)
    assert share_kept(client, items) == 1
    client.fill(numbered("b", 6000, 400))
    kept = client.values(key for key, _ in items)
    assert 0 < len(kept) < 6000 and list(kept) == [key for key, _ in items[-len(kept) :]]


def test_expired_items_are_reused_before_live_ones_are_evicted(serve):
    client = serve("-m", 8).connect()
    lasting = numbered("lasting", 10000, 200)
    client.fill(lasting)
    client.fill(numbered("brief", 4000, 1000), exptime=1)
    wait_for(lambda: client.get("brief3999") is None)
    client.fill(numbered("new", 7000, 500))
    stats = client.stats()
    assert stats["evictions"] == 0 and share_kept(client, lasting) == 1
    assert (
        stats["reclaimed"] + stats["crawler_reclaimed"] > 2000 and stats["expired_unfetched"] > 2000
    )


@pytest.mark.parametrize("engine", ["default", "example"])
def test_reclaimed_counts_dead_items_whose_room_a_store_takes(client):
    client.fill(numbered("flushed", 500, 10))
    client.ask("flush_all")
    assert client.stats()["reclaimed"] == 0
    client.fill(numbered("new", 200, 10) * 2)
    assert client.stats()["reclaimed"] == 200
    client.fill(numbered("more", 400, 10))
    assert client.stats()["reclaimed"] == 500

    client.ask("stats reset")
    client.ask("delete new0")
    client.set("expired", "x", exptime=-1)
    assert client.stats()["reclaimed"] == 0
    client.set("expired", "y")
    per_class = [count for name, count in client.stats("items").items() if ":reclaimed" in name]
    assert client.stats()["reclaimed"] == sum(per_class) == 1


def test_reclaimed_counts_the_room_that_the_background_sweep_left(serve):
    client = serve().connect()
    client.set("brief", "x", exptime=1)
    wait_for(lambda: client.stats()["curr_items"] == 0)
    client.fill(numbered("new", 5, 1))
    assert client.stats()["reclaimed"] == 1


def test_dead_items_go_without_being_asked_for(serve):
    client = serve().connect()
    client.fill(numbered("a", 1000, 10), exptime=1)
    wait_for(lambda: client.stats()["curr_items"] == 0)
    client.fill(numbered("a", 1000, 20000))
    assert client.ask("flush_all") == client.ask("lru_crawler crawl all") == "OK"
    wait_for(lambda: client.stats()["bytes"] == 0)


def test_m_refuses_instead_of_evicting_and_leaves_no_old_value(serve):
    client = serve("-m", 2, "-M").connect()
    items = numbered("a", 20000, 200)
    assert client.fill(items) == {"STORED", "SERVER_ERROR out of memory storing object"}
    assert share_kept(client, items[:5000]) == 1 and client.stats()["evictions"] == 0
    assert client.ask("touch a1 1000") == "TOUCHED"
    assert client.set("a0", "x" * 100000) == "SERVER_ERROR out of memory storing object"
    assert client.get("a0") is None and client.stats()["store_no_memory"] > 0
    for key, _ in items[:8000:2]:
        client.send(f"delete {key} noreply\r\n")
    assert client.set("large", "x" * 500000) == "STORED"


def test_the_limit_can_be_changed_while_serving(serve):
    client = serve("-m", 8).connect()
    assert client.ask("cache_memlimit 32") == "OK"
    items = numbered("a", 20000, 1000)
    client.fill(items)
    assert share_kept(client, items) == 1 and client.stats()["limit_maxbytes"] == 32 << 20
    assert client.ask("cache_memlimit 8") == "OK"
    wait_for(lambda: client.stats("slabs")["total_malloced"] <= 8 << 20)
    assert client.ask("cache_memlimit 999999999").startswith("MEMLIMIT_ADJUST_FAILED")


def test_the_index_gives_memory_back_when_items_become_fewer(serve):
    client = serve("-O", "eviction=lru").connect()
    client.fill(numbered("", 500000, 1))
    assert client.stats()["hash_bytes"] > 5 << 20 and client.ask("cache_memlimit 8") == "OK"
    wait_for(lambda: client.stats("slabs")["total_malloced"] <= 8 << 20)
    client.fill(numbered("large", 10000, 2000))
    wait_for(lambda: client.stats()["hash_bytes"] < 200000)


def test_reassign_takes_a_page_from_a_class(serve):
    client = serve("-t", 1, "-O", "sizes=128:1024").connect()
    assert client.ask("slabs reassign 1 2").startswith("NOSPARE")
    client.fill(numbered("a", 1000, 80))
    assert client.stats("slabs")["1:total_pages"] == 4
    assert client.ask("slabs reassign 1 2") == "OK"
    assert (
        client.stats("slabs")["1:total_pages"] == 3 and client.stats()["slab_global_page_pool"] == 1
    )


MIXES = {
    "shifting": [(50, 51), (200000, 200001), (50, 51), (20000, 20001), (900000, 1000000),
                 (8, 9000)],
    "growing": [(size, size * 3 // 2) for size in [8200, 13000, 30000, 70000, 200000, 600000]],
    "wide": [(1, 1000000)] * 6,
}


@pytest.mark.parametrize("mix", MIXES)
def test_resident_memory_follows_the_fill_and_stays_within_the_limit(serve, mix):
    """Each phase has another worker, and leaves some items that stay in use between the holes."""
    server, rng, in_use, noise = serve("-m", 48), random.Random(1), [], os.urandom(1000000)
    empty = server.status_field("VmRSS")
    for phase, (least, most) in enumerate(MIXES[mix]):
        client = server.connect()
        for part in range(10):
            items, size = [], 0
            while size < 6 << 20:
                value = noise[:int(least * (most / least) ** rng.random())]
                items.append((f"{phase}:{part}:{len(items)}", value))
                size += len(value) + 100
            assert client.fill(items) == {"STORED"}
            in_use += items[-1:] if len(items[-1][1]) < 100000 else []
            kept = client.values(key for key, _ in in_use)
            assert kept.items() <= dict(in_use).items() and len(kept) >= len(in_use) * 0.8
        assert client.stats()["bytes"] > 48 * (0.8 if most > 100 else 0.6) * 2**20
    assert client.stats("slabs")["total_malloced"] <= (48 << 20) + (64 << 10)
    if not SANITIZER:  # which keeps freed memory back
        assert empty < 8 << 10 and server.status_field("VmHWM") < (48 * 1.03 + 8) * 1024


def test_values_of_a_quarter_of_the_limit_stay_within_the_limit(serve):
    server, rng = serve("-m", 64, "-I", "16m"), random.Random(1)
    client = server.connect()
    for number in range(20):
        client.fill(numbered(f"{number}:", 2000, 3000))
        value = os.urandom(rng.randrange(1, 15 << 20))
        assert client.set(number, value) == "STORED" and client.get(str(number)) == value
    assert SANITIZER or server.status_field("VmHWM") < (64 * 1.03 + 8) * 1024


def test_a_large_item_is_not_evicted_at_once_for_small_ones(serve):
    client = serve("-m", 16).connect()
    for turn in range(40):
        small = numbered(f"{turn}:", 2000, 100)
        client.set("large", bytes(200000))
        client.fill(small)
        assert share_kept(client, small) == 1 and client.get("large")
        client.fill(numbered(f"other{turn}:", 3000, 100))


@pytest.mark.parametrize("threads", [1, 8])
def test_a_few_large_items_that_nobody_reads_cost_no_hot_small_one(serve, threads):
    client, hot = serve("-m", 8, "-t", threads).connect(), numbered("hot", 1000, 100)
    client.fill(hot)
    for number in range(100):
        assert share_kept(client, hot) == 1
        assert client.set(number, bytes(1000000)) == "STORED"


def test_two_of_the_largest_values_may_arrive_at_once(serve):
    server, size = serve("-m", 64, "-I", "32m"), (32 << 20) - 100
    first, second = server.connect(), server.connect()
    first.send(b"set a 0 0 %d\r\n" % size + bytes(size // 2))
    assert second.set("b", bytes(size)) == "STORED"
    assert first.ask(bytes(size - size // 2)) == "STORED"


def test_a_lack_of_address_space_for_large_items_does_not_empty_the_cache(serve):
    server, small = serve("-m", 256), numbered("small", 10000, 100)
    client = server.connect()
    client.fill(small)
    limit = (server.status_field("VmSize") << 10) + (4 << 20)
    if not SANITIZER:  # which maps memory of its own as it goes
        resource.prlimit(server.process.pid, resource.RLIMIT_AS, (limit, -1))
    assert client.set("large", bytes(20000)) == "STORED" and share_kept(client, small) == 1


def test_a_terabyte_costs_nothing_until_it_is_used(serve):
    server = serve("-m", "64g" if SANITIZER == "thread" else "1t")
    assert server.connect().set("a", "x") == "STORED"
    assert server.stats("slabs")["total_malloced"] < 1 << 20
