"""The compress engine, around each of the others."""
import os
import shutil

import pytest

from ctl_helpers import ctl
from disk_helpers import FAILED
from harness import SERVER, need, need_engine, refusal, run
from replicas import ALLOW, await_link, await_same

MAGIC = b"\xf7pcz"
TEXT = b"".join(b'{"id": %d, "name": "item", "tags": ["a", "b"]}\n' % n for n in range(20000))
VALUES = {"empty": b"", "short": b"abc", "text": TEXT[:3000], "large": TEXT,
          "noise": os.urandom(3000), "magic": MAGIC, "magic-noise": MAGIC + b"z" + os.urandom(500)}


@pytest.fixture
def compressing(serve):
    return lambda inner, *flags: serve("-O", f"inner={need_engine(inner)}", *flags,
                                       engine="compress")


def test_it_keeps_the_contract_around_each_engine(engine):
    result = run(need("plugcached-check"), need_engine("compress"), "-O",
                 f"inner={need_engine(engine)}")
    assert result.returncode == 0, result.stdout + result.stderr
    assert ("not PC_PERSISTENT" in result.stdout) == (engine in ["default", "example"])


def test_values_come_back_with_their_own_sizes_and_take_less_room(compressing, engine):
    client = compressing(engine).connect()
    assert client.fill(VALUES.items()) == {"STORED"} and client.values(VALUES) == VALUES
    assert client.stats()["bytes"] < len(TEXT) / 5
    for key, value in VALUES.items():
        assert client.ask(f"mg {key} s") == f"HD s{len(value)}"
    sizes = [int(line.split("size=")[1].split()[0])
             for line in client.lines("lru_crawler metadump all")]
    assert len(sizes) == len(VALUES) and max(sizes) > len(TEXT)


def test_counters_appends_and_touches_work_on_compressed_values(compressing, engine):
    client = compressing(engine).connect()
    client.fill([("count", "41" + " " * 200), ("text", TEXT)])
    assert client.ask("incr count 1") == "42" and client.get("count") == b"42" + b" " * 200
    assert client.set("text", "!", verb="append") == "STORED"
    assert client.ask("touch text 100") == "TOUCHED" and client.get("text") == TEXT + b"!"


def test_it_takes_over_a_plain_database_and_refuses_what_would_expand_too_far(serve, disk_engine):
    server = serve(engine=disk_engine)
    claims_4_gib = b"\x28\xb5\x2f\xfd\xa0" + b"\xff" * 4
    bad = {"huge": MAGIC + b"z" + claims_4_gib, "cut": MAGIC + b"z\x28\xb5\x2f\xfd\x20\x40\x01"}
    server.connect().fill([("noise", VALUES["noise"]), *bad.items()])
    plain, server.flags = server.flags, ["-E", need_engine("compress"), f"-Oinner={disk_engine}"]
    client = server.restart().connect()
    assert [client.ask(f"mg {key} v") for key in bad] == [FAILED, FAILED]
    assert "is damaged" in server.log() and client.ask("delete huge") == "DELETED"
    assert client.get("noise") == VALUES["noise"]
    client.set("more", VALUES["noise"])
    server.flags = plain
    assert server.restart().connect().get("more") == VALUES["noise"]


def test_it_replicates_backs_up_and_keeps_a_replicas_role(serve, compressing, disk_engine):
    primary = compressing(disk_engine, ALLOW, "-O", "path=db,durability=power")
    replica = compressing(disk_engine, "--replica-of", primary.where)
    plain = serve("--replica-of", primary.where)
    primary.connect().fill(VALUES.items())
    await_same(primary, replica, plain)
    ctl("backup", primary.where)
    primary.kill()
    within = "/items" if disk_engine == "hybrid" else ""
    shutil.copy(primary.folder / f"db.backup{within}", primary.folder / f"db{within}")
    assert primary.start().connect().values(VALUES) == VALUES
    await_link(replica.restart(), "held")


def test_it_offers_only_what_the_inner_engine_has(compressing):
    assert "takes no backups" in compressing("default").connect().ask("backup")
    assert compressing("default").connect().ask("cache_memlimit 100") == "OK"
    assert "cannot change" in compressing("lmdb").connect().ask("cache_memlimit 100")


def test_options_reach_the_engine_that_has_them(serve):
    server = serve("-f", 2, "-O", "inner.level=2,eviction=lru,level=3,inner=compress",
                   engine="compress")
    settings = server.stats("settings")
    assert (settings["engine_level"], settings["engine_inner.level"]) == (3, 2)
    assert (settings["engine_eviction"], settings["growth_factor"]) == ("lru", "2.00")
    assert server.connect().set("a", TEXT) == "STORED" and server.connect().get("a") == TEXT
    assert "map_size=" in run(SERVER, "-E", "compress", "-O", "inner=lmdb", "-h").stdout


@pytest.mark.parametrize("options, cause", [
    ("inner=lmbd", "cannot find engine lmbd"), ("path=x", 'unknown option "path"'),
    ("level=0", "from 1 to 19"), ("inner=lmdb,max_size=1", "at least 1m"),
    (",".join("inner." * depth + "inner=compress" for depth in range(9)), "inside each other")])
def test_a_wrong_option_is_refused_by_name(options, cause):
    assert cause in refusal("-E", need_engine("compress"), "-O", options)
