"""What the protocol document of memcached 1.6.38 says, where Debian's memcached does otherwise and
so cannot be the reference."""
import time

import pytest

BAD_FORMAT = "CLIENT_ERROR bad command line format"
BAD_TOKEN = "CLIENT_ERROR bad token in command line format"
BAD_EXPTIME = "CLIENT_ERROR invalid exptime argument"
BAD_FLAG = "CLIENT_ERROR invalid or duplicate flag"


def replies(client, *commands):
    return client.lines("\r\n".join([*commands, "mn"]), "MN")


def seconds_left(client, key):
    return int(client.ask(f"mg {key} t").split()[1][1:])


def test_an_emptied_item_keeps_nothing_of_the_old_one(client):
    for flags, lifetime, shown in [
        ("x", -1, "HD s0 f0 h0 kk"),
        ("x T3000", 3000, "HD s0 f0 h0 kk"),
        ("x I", -1, "HD s0 f0 h0 kk X W"),
        ("x I T3000 F7", 3000, "HD s0 f7 h0 kk X W"),
    ]:
        assert replies(client, "ms aw== 2 b T9000 F5\r\nab", "mg k", f"md k {flags}") == ["HD"] * 3
        assert client.ask("mg k s f h k") == shown
        assert seconds_left(client, "k") == pytest.approx(lifetime, rel=0.1)
    assert replies(client, "md k x T-1", "mg k") == ["HD", "EN"]


def test_a_quiet_ma_is_silent_when_it_creates_its_counter(client):
    assert replies(client, "ma a N0 J5 q", "ma b N0 J6 q v", "ma a q", "ma none q") == ["NF"]
    assert client.values("ab") == {"a": b"6", "b": b"6"}


def test_numbers_out_of_range_are_refused_and_change_nothing(serve):
    client = serve().connect()
    client.set("k", "5", flags=3)
    for too_far in [2**32, 2**32 + 30, -(2**31) - 1, 30 - 2**32, 2**64 + 30]:
        refusals = {
            f"ms k 1 F{too_far}\r\n7": BAD_FORMAT,
            f"set k {too_far} 0 1\r\n7": BAD_FORMAT,
            f"set k 0 {too_far} 1\r\n7": BAD_FORMAT,
            f"ms k 1 T{too_far}\r\n7": BAD_TOKEN,
            **{f"mg k {flag}{too_far}": BAD_TOKEN for flag in "TNR"},
            **{f"{command}{too_far}": BAD_FLAG for command in ["md k I T", "md k x F", "ma k T"]},
            f"touch k {too_far}": BAD_EXPTIME,
            f"gat {too_far} k": BAD_EXPTIME,
            f"flush_all {too_far}": BAD_EXPTIME,
            f"lru_crawler tocrawl {too_far}": BAD_FORMAT,
        }
        assert {command: client.ask(command) for command in refusals} == refusals
    for too_far in [2**64, 1 - 2**64]:
        assert {client.ask(f"ma k {flag}{too_far}") for flag in "DJCE"} == {BAD_FLAG}
        assert client.ask(f"incr k {too_far}") == "CLIENT_ERROR invalid numeric delta argument"
        assert client.ask(f"cas k 0 0 1 {too_far}", "7") == BAD_FORMAT
    assert replies(client, "mg k v f t") == ["VA 1 f3 t-1", "5"]


def test_flags_and_dates_have_all_their_32_bits(client):
    for date in [2**31, 2**32 - 1]:
        assert client.ask(f"ms meta 1 F{2**32 - 1} T{date}", "x") == "HD"
        assert client.set("text", "x", flags=2**32 - 1, exptime=date) == "STORED"
        for key in ["meta", "text"]:
            assert client.ask(f"mg {key} f") == f"HD f{2**32 - 1}"
            assert seconds_left(client, key) == pytest.approx(date - time.time(), abs=600)


def test_a_command_may_carry_every_flag_at_once(serve):
    client = serve().connect()
    assert replies(
        client,
        "ms aw== 1 b c C0 E5 F3 I k O1 s T0 ME N0 Pproxy Lpath t v u\r\n7",
        "mg aw== b c f h k O2 q s t u v E6 N30 R30 T0 Pproxy Lpath C1 I x",
        "ma aw== b C5 E7 N0 J1 D2 T0 MI O3 t c v k Pproxy Lpath f s h",
    ) == ["HD c5 kaw== b O1 s1", "VA 1 c5 f3 h0 kaw== b O2 s1 t-1", "7",
          "VA 1 O3 t-1 c7 kaw== b", "9"]


def test_an_opaque_may_have_32_bytes(serve):
    client = serve().connect()
    assert client.ask("mg none O" + "o" * 32) == "EN O" + "o" * 32
    assert client.ask("mg none O" + "o" * 33) == "CLIENT_ERROR opaque token too long"


def test_me_answers_in_base64_when_asked_in_it(serve):
    client = serve().connect()
    client.set("k", "x")
    assert client.ask("me aw== b").startswith("ME aw== exp=-1 ")


def test_the_tuning_commands_of_later_releases_check_their_arguments(serve):
    client = serve().connect()
    expected = {
        "slabs automove window 10": "OK",
        "slabs automove window x": BAD_FORMAT,
        "slabs automove freeratio 0.1": "OK",
        "slabs automove freeratio x": "ERROR",
        "lru tune 4294967295 2 1 1": "ERROR hot and warm pcts must not exceed 80",
    }
    assert {command: client.ask(command) for command in expected} == expected


def test_slabs_reassign_picks_a_class_for_minus_one(serve):
    client = serve().connect()
    assert client.ask("slabs reassign -1 1").startswith("NOSPARE")
    client.fill((f"k{number}", "x" * 1000) for number in range(2000))
    assert client.ask("slabs reassign -1 1") == "OK" and client.stats()["slabs_moved"] == 1


def test_an_uncounted_mg_is_no_command_hit_or_miss(client):
    def counts():
        return {name: count for name, count in (client.stats() | client.stats("slabs")).items()
                if name.endswith(("_hits", "_misses")) or "cmd_" in name}

    client.set("k", "x")
    before = counts()
    for flags in ["", "u", "T0"]:
        asked = [f"mg {key} v {flags} Luncounted" for key in ["k", "none"]]
        assert replies(client, *asked) == ["VA 1", "x", "EN"]
    assert counts() == before
    client.ask("mg k Luncounted/path")
    assert counts()["get_hits"] == 1
