"""A replica copies its primary, and then follows."""
import os

import pytest

from credentials import PASSWORD, certificate, trusting, users
from harness import wait_for
from replicas import ALLOW, await_link, await_same, contents, paused


@pytest.mark.parametrize(
    "first, second",
    [
        ("default", "tokyocabinet"),
        ("tokyocabinet", "lmdb"),
        ("hybrid", "hybrid"),
        ("lmdb", "example"),
        ("example", "default"),
    ],
)
def test_replicas_copy_everything_and_then_follow(serve, first, second):
    primary = serve(ALLOW, engine=first)
    client = primary.connect()
    client.fill((f"old{number}", os.urandom(number % 500)) for number in range(5000))
    client.fill((f"large{number}", os.urandom(900000)) for number in range(5))
    replicas = [serve("--replica-of", primary.where, engine=name) for name in [second, first]]
    await_same(primary, *replicas)
    for command in [
        "set a 9 1000 1\r\n5",
        "incr a 1",
        "append old1 0 0 1\r\nx",
        "touch old2 5000",
        "delete old3",
        "delete old4 1000",
        "md old5 I",
        "gat -1 none",
    ]:
        client.ask(command)
    await_same(primary, *replicas)
    reader = replicas[0].connect()
    assert reader.ask("mg old5") == "HD X" and 4900 < int(reader.ask("mg old2 t")[4:]) <= 5001
    assert reader.stats()["curr_items"] == client.stats()["curr_items"]
    client.send("flush_all noreply\r\n")
    client.set("after", "x")
    await_same(primary, *replicas)
    assert list(contents(replicas[0])) == ["after"] and client.ask("flush_all 1") == "OK"
    wait_for(lambda: reader.get("after") is None)


def test_a_replica_refuses_writes_until_it_is_promoted(serve):
    primary = serve(ALLOW, engine="tokyocabinet")
    replica = serve(ALLOW, "--replica-of", primary.where, engine="lmdb")
    primary.connect().fill([("a", "1"), ("b", "1")])
    await_link(replica)
    await_same(primary, replica)
    client = replica.connect()
    for command in [
        "set a 0 0 1\r\nx",
        "delete a",
        "incr a 1",
        "touch a 1",
        "flush_all",
        "mg a T1",
    ]:
        assert client.ask(command) == "SERVER_ERROR read-only replica: write to the primary"
    assert replica.connect().binary(0x04, b"a").status == 0x83
    assert client.ask("promote") == "OK" and client.stats()["role"] == "primary"
    assert client.ask("delete a") == "DELETED" and client.set("c", "new") == "STORED"
    primary.connect().set("unreplicated", "x")
    primary.stop()
    primary.flags += ["--replica-of", replica.where]
    await_same(replica, primary.start())
    assert set(contents(primary)) == {"b", "c"}


def test_a_primary_must_allow_replicas(serve):
    replica = serve("--replica-of", serve().where)
    wait_for(lambda: "--allow-replicas" in replica.log())
    assert replica.stats()["replication_link"] == "down"


def test_a_wrong_request_for_the_stream_is_refused_by_name(serve):
    primary = serve("--allow-replicas")
    for request, message in [
        ("2 hello", "unknown version"),
        ("1 list x", "bad cursor"),
        ("1 changes 1", "bad position"),
        ("1 fetch ====", "bad key"),
    ]:
        assert message in primary.connect().ask(f"replicate {request}")
    replica = serve("--allow-replicas", "--replica-of", primary.where)
    assert "a replica itself" in replica.connect().ask("replicate 1 hello")


def test_replication_uses_the_same_passwords_and_tls(serve, tmp_path):
    cert = certificate(tmp_path, "server")
    flags = [
        "-Y",
        users(tmp_path),
        "-Z",
        "-o",
        f"ssl_chain_cert={cert},ssl_ca_cert={cert},ssl_verify_mode=2",
    ]
    primary = serve(ALLOW, *flags)
    writer, reader = (
        server.connect(tls=trusting(cert, cert))
        for server in [primary, serve("--replica-of", primary.where, *flags)]
    )
    assert writer.set("k", f"admin {PASSWORD}") == reader.set("k", f"reader {PASSWORD}") == "STORED"
    writer.set("a", "x" * 500000)
    wait_for(lambda: reader.get("a") == b"x" * 500000)
    distrustful = serve("--replica-of", primary.where, "--replica-tls")
    wait_for(lambda: "self-signed certificate" in distrustful.log())


def test_a_replica_reads_its_authorities_again_when_it_reconnects(serve, tmp_path):
    cert, trusted = certificate(tmp_path, "server"), certificate(tmp_path, "other")
    primary = serve(ALLOW, "-Z", "-o", f"ssl_chain_cert={cert}")
    replica = serve("--replica-of", primary.where, "--replica-tls", "-o", f"ssl_ca_cert={trusted}")
    wait_for(lambda: "self-signed certificate" in replica.log())
    trusted.write_bytes(cert.read_bytes())
    wait_for(lambda: replica.stats()["replication_link"] == "up")


def test_a_replica_reads_its_password_again_when_it_reconnects(serve, tmp_path):
    accounts, login = tmp_path / "accounts", tmp_path / "login"
    for file in accounts, login:
        file.write_text("copier:old\n")
    primary = serve(ALLOW, "-Y", accounts)
    replica = serve("--replica-of", primary.where, "--replica-auth", login)
    await_link(replica)
    accounts.write_text("copier:new\n")
    primary.restart()
    await_link(replica, "down")
    (tmp_path / "draft").write_text("copier:new\n")
    (tmp_path / "draft").rename(login)  # or the replica might find it empty
    await_link(replica)
    login.unlink()
    copies = replica.stats()["replication_full_copies"]
    primary.restart()
    wait_for(lambda: replica.stats()["replication_full_copies"] > copies)
    assert replica.log().count("old password") == 1


def test_a_stopped_replica_costs_the_primary_nothing_and_catches_up(serve):
    primary = serve(ALLOW, "-o", "replication_log=256k")
    replica = serve("--replica-of", primary.where)
    client = primary.connect()
    client.fill([("kept", "x"), ("deleted", "x")])
    await_same(primary, replica)
    with paused(replica):
        client.ask("delete deleted")
        assert client.fill((f"key{number % 100:090}", number) for number in range(20000)) == {
            "STORED"
        }
        assert client.stats()["response_obj_bytes"] < 1 << 20
    await_same(primary, replica)
    assert replica.stats()["replication_full_copies"] == 2


def test_a_delete_reaches_the_replica_after_the_primary_evicted_the_key(serve):
    primary = serve(ALLOW, "-m", 2)
    replica = serve("--replica-of", primary.where)
    client, reader = primary.connect(), replica.connect()
    client.set("a", "x")
    await_link(replica)
    wait_for(lambda: reader.get("a"))
    while client.ask("me a") != "EN":
        client.fill((f"k{number}", "x" * 1000) for number in range(5000))
    assert reader.get("a") and client.ask("delete a") == "NOT_FOUND"
    wait_for(lambda: reader.get("a") is None)


def test_an_item_that_does_not_fit_leaves_no_old_value(serve):
    primary = serve(ALLOW)
    replica = serve("--replica-of", primary.where, "-I", "2k")
    primary.connect().set("a", "old")
    await_same(primary, replica)
    primary.connect().set("a", "x" * 5000)
    wait_for(lambda: replica.stats()["replication_items_refused"])
    assert replica.connect().get("a") is None
    replica.await_log("primary's -I")


def test_a_primary_that_restarts_empty_does_not_wipe_its_replica(serve):
    primary = serve(ALLOW)
    replica = serve("--replica-of", primary.where, engine="tokyocabinet")
    primary.connect().set("precious", "x")
    await_same(primary, replica)
    replica.restart()
    await_link(replica)
    primary.kill()
    primary.start().connect().set("fresh", "y")
    for _ in range(2):
        await_link(replica, "held")
        assert set(contents(replica)) == {"precious"}
        replica.await_log("only copy")
        replica.restart()
    client = primary.connect()
    assert client.ask("flush_all") == "OK" and client.set("wanted", "z") == "STORED"
    await_same(primary, replica)


def test_any_cursor_is_safe(serve, engine):
    client = serve(ALLOW, engine=engine).connect()
    for cursor in [30, 63, 1025, 70000, 2**40 + 5, 2**63, 2**64 - 1]:
        word, *_, size = client.ask(f"replicate 1 list {cursor}").split()
        assert (word, size) == ("BATCH", "0")


def test_a_delayed_flush_reaches_the_replica_across_a_restart_of_the_primary(serve):
    primary = serve(ALLOW, engine="tokyocabinet")
    primary.connect().set("a", "x")
    primary.connect().ask("flush_all 3")
    primary.kill()
    replica = serve("--replica-of", primary.start().where)
    await_link(replica)
    wait_for(lambda: not contents(primary) and not contents(replica))


def test_a_flush_that_came_while_the_replica_lagged_is_not_put_off(serve):
    primary = serve(ALLOW)
    replica, client = serve("--replica-of", primary.where), primary.connect()
    client.set("a", "x")
    await_same(primary, replica)
    with paused(replica):
        client.ask("flush_all 1")
        wait_for(lambda: client.get("a") is None)
        client.ask("flush_all 1000")
    await_same(primary, replica)
