"""--queues: what each command does to a queue's key."""
import base64
import select
import socket
import struct

import pytest

from credentials import PASSWORD, users
from ctl_helpers import ctl
from harness import Response, packet, refusal, wait_for
from web_client import Web

QUEUES = ["--queues", "q:", "-M"]
ONLY = "CLIENT_ERROR that key is a queue, which takes only set, get and delete"


@pytest.fixture
def server(serve):
    return serve(*QUEUES)


def drain(client, key):
    return list(iter(lambda: client.get(key), None))


def await_waiting(client, count):
    wait_for(lambda: list(client.stats("conns").values()).count("conn_io_queue") == count)


def test_messages_come_out_in_order_with_their_flags(serve, engine):
    client = serve(*QUEUES, engine=engine).connect()
    messages = [(b"first", 1), (b"", 2), (bytes(300000), 4000000000), (b"first", 0)]
    for value, flags in messages:
        assert client.set("q:a", value, flags) == client.set("q:b", "other") == "STORED"
    assert client.set("plain", "x") == "STORED" and client.get("q:a/peek") == b"first"
    assert client.stats("queues")["q:a:depth"] == 4 and client.stats()["queue_messages"] == 8
    assert [client.items(["q:a"])["q:a"][:2] for _ in messages] == messages
    assert client.get("q:a") is None and client.get("plain") == client.get("plain") == b"x"
    assert [client.ask("delete q:b") for _ in range(2)] == ["DELETED", "NOT_FOUND"]
    assert client.get("q:b") is None and client.stats()["curr_items"] == 1


def test_without_the_flag_such_a_key_is_an_item(serve):
    client = serve().connect()
    assert client.set("q:a/open", "x") == "STORED" and client.get("q:a/open") == b"x"
    assert client.ask("stats queues") == "ERROR" and "queues" not in client.stats()


def test_expired_messages_are_passed_over_however_many(client):
    client.fill([("q:a", "kept")])
    client.fill([("q:a", "gone")] * 5000, exptime=-1)
    client.set("q:a", "last", exptime=1000)
    assert client.get("q:a") == b"kept" and 900 < int(client.ask("mg q:a t")[4:]) <= 1001
    assert drain(client, "q:a") == [b"last"]
    assert client.stats("queues") == {"q:a:depth": 0, "q:a:open": 0, "q:a:age": 0,
                                      "q:a:expired": 5000}


def test_the_age_is_that_of_the_oldest(client):
    client.set("q:a", "x")
    wait_for(lambda: client.set("q:a", "y") and client.stats("queues")["q:a:age"] > 0)


def test_an_open_read_returns_to_the_head_unless_it_is_closed(server, client):
    client.fill(("q:a", value) for value in "12345")
    other = server.connect()
    assert [client.get("q:a/open"), other.get("q:a/open")] == [b"1", b"2"]
    assert client.ask("get q:a/open") == "CLIENT_ERROR close an open read first"
    assert client.stats("queues")["q:a:open"] == 2 and client.get("q:a/peek") == b"3"
    assert client.get("q:a/abort") is None and client.get("q:a/close/open") == b"1"
    assert client.get("q:a/close/open") == b"3" and client.get("q:a/close") is None
    other.close()
    wait_for(lambda: client.stats("queues")["q:a:open"] == 0)
    assert drain(client, "q:a") == [b"2", b"4", b"5"]


@pytest.mark.parametrize("command", ["delete q:a", "flush_all"])
def test_a_dropped_queue_takes_its_open_reads_along(server, client, command):
    client.fill([("q:a", "old")] * 5000)
    one, two = server.connect(), server.connect()
    assert one.get("q:a/open") == two.get("q:a/open") == b"old"
    assert client.ask(command) in ["DELETED", "OK"]
    client.fill([("q:a", "new")] * 2)
    assert one.get("q:a/abort") is None and two.get("q:a/close") is None
    assert drain(client, "q:a") == [b"new"] * 2


def test_waiting_clients_occupy_no_thread_and_are_served_in_turn(serve, engine):
    server = serve(*QUEUES, "-t", 1, engine=engine)
    client, waiters = server.connect(), []
    for number in range(30):
        waiters.append(server.connect())
        waiters[-1].send("mn\r\nget q:a/t=600000%s\r\nmn\r\n" % ("/peek" if number == 29 else ""))
        assert waiters[-1].line() == "MN"
        await_waiting(client, number + 1)
    waiters.pop(0).close()
    await_waiting(client, 29)
    for number, waiter in enumerate(waiters):
        client.set("q:a", number)
        assert number == 28 or [waiter.line() for _ in range(4)][1:] == [str(number), "END", "MN"]
    assert waiters[-1].line().startswith("VALUE q:a/t=600000/peek 0 ")
    assert drain(client, "q:a/t=20") == [b"28"]


def test_a_waiting_client_that_has_gone_takes_nothing(server, client):
    gone, waiter = server.connect(), server.connect()
    for number, each in enumerate([gone, waiter]):
        each.send("get q:a/t=600000\r\n")
        await_waiting(client, number + 1)
    gone.send("mn\r\n")
    assert not select.select([gone.socket], [], [], 0.05)[0]
    gone.socket.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
    gone.close()
    client.set("q:a", "x")
    assert waiter.line() == "VALUE q:a/t=600000 0 1"


def test_the_server_stops_while_clients_wait(server, client):
    server.connect().send("get q:a/t=600000/open\r\n")
    await_waiting(client, 1)


def test_meta_and_binary_commands(server, client):
    binary = server.connect()
    assert client.ask("ms q:a 1 F7", "1") == "HD"
    assert client.ask(b"ms %s 1 b" % base64.b64encode(b"q:a"), "2") == "HD"
    assert binary.binary(0x01, b"q:a", bytes(8), b"3").status == 0
    assert client.ask("mg q:a s f k") == "HD s1 f7 kq:a"
    assert [client.ask("mg q:a v u"), client.line()] == ["VA 1", "1"]
    assert [client.ask("mg q:a/open v k"), client.line()] == ["VA 1 kq:a/open", "1"]
    assert client.ask("mg q:a/close") == "EN"
    binary.send(packet(0x0d, b"q:a") * 3 + packet(0x0a))
    assert [Response(binary).value for _ in range(3)] == [b"2", b"3", b""]
    assert binary.binary(0x02, b"q:a", bytes(8), b"x").status == 0x04
    assert client.ask("md q:a") == "HD"


@pytest.mark.parametrize("command, error", [
    *((f"{verb} q:a 0 0 1\r\nx", ONLY) for verb in ["add", "replace", "append", "prepend"]),
    *((line, ONLY) for line in [
        "cas q:a 0 0 1 1\r\nx", "incr q:a 1", "touch q:a 1", "gat 1 q:a", "delete q:a 9", "me q:a",
        "mg q:a v T9", "mg q:a v N9", "ms q:a 1 MA\r\nx", "md q:a I", "ma q:a"]),
    *((line, "takes no other key") for line in ["get q:a plain", "get plain q:a", "gets q:a q:a"]),
    *((f"get q:a/{options}", "options are") for options in ["x", "t=", "t=3600001", "/open"]),
    *((f"get q:a/{options}", "go with none") for options in ["peek/open", "abort/close"]),
    ("mg q:a/open", "needs the flag v"),
    *((line, "no slash")
      for line in ["set q:a/open 0 0 1\r\nx", "delete q:a/b", "get q:" + "n" * 239]),
])
def test_any_other_command_is_refused_and_takes_nothing(client, command, error):
    client.set("q:a", "1")
    assert error in client.ask(command) and drain(client, "q:a") == [b"1"]


def test_listings_dumps_and_http_consume_nothing(serve, tmp_path):
    web = Web(serve, *QUEUES)
    client, other = web.server.connect(), serve()
    assert [web("PUT", "/keys/q:a", value).status for value in [b"1", b"2"]] == [201] * 2
    client.set("plain", "x")
    assert web("GET", "/keys/q:a").body == web("GET", "/keys/q:a").body == b"1"
    assert [web("DELETE", "/keys/q:a").status, web("GET", "/keys/q:a%2Fopen").status,
            web("PUT", "/keys/q:a", b"x", If_None_Match="*").status] == [405, 400, 400]
    assert ctl("keys", web.server.where).stdout == "plain\n"
    for words in [("dump", web.server.where, tmp_path / "dump"),
                  ("copy", web.server.where, other.where)]:
        assert "queues of" in ctl(*words).stderr
    assert other.stats()["curr_items"] == 1 and drain(client, "q:a") == [b"1", b"2"]


def test_a_read_only_user_and_a_replica_may_only_look(serve, tmp_path):
    flags = [*QUEUES, "-Y", users(tmp_path), "--allow-replicas"]
    primary = serve(*flags)
    replica = serve(*flags, "--replica-of", primary.where)
    writer, reader, remote = primary.connect(), primary.connect(), replica.connect()
    for client, user in [(writer, "writer"), (reader, "reader"), (remote, "admin")]:
        client.set("login", f"{user} {PASSWORD}")
    remote.send("get q:a/peek\r\n")
    assert remote.line() == "END" and writer.set("q:a", "x") == "STORED"
    assert "permission" in reader.ask("get q:a") and "replica" in remote.ask("get q:a/open")
    assert reader.get("q:a/peek") == b"x" and wait_for(lambda: remote.get("q:a/peek")) == b"x"


def test_a_full_queue_refuses_and_so_does_a_full_server(serve):
    client = serve(*QUEUES, "-m", 4, "-o", "queue_depth_max=3").connect()
    assert client.set("q:a", "gone", exptime=-1) == "STORED"
    assert [client.set("q:a", n) for n in range(4)] == ["STORED"] * 3 + [
        "SERVER_ERROR the queue is full"]
    assert "too large" in client.set("q:b", bytes(1 << 20))
    assert "SERVER_ERROR out of memory storing object" in client.fill(
        (f"q:{number}", bytes(9000)) for number in range(1000))
    assert drain(client, "q:a") == [b"0", b"1", b"2"] and client.stats()["evictions"] == 0


def test_empty_queues_make_room_for_new_ones(client):
    assert client.fill((f"q:{number}", "x") for number in range(10000)) == {"STORED"}
    assert client.set("q:more", "x") == "SERVER_ERROR too many queues"
    assert client.get("q:7") == b"x" and client.set("q:more", "x") == "STORED"
    assert client.set("q:last", "x") == "SERVER_ERROR too many queues"
    assert client.ask("flush_all") == "OK" and client.set("q:last", "x") == "STORED"


def test_a_name_stays_text_in_the_statistics(serve, client):
    client.ask(b"ms %s 1 b" % base64.b64encode(b"q:a b\r\n\x1b"), "x")
    assert client.stats("queues")[r"q:a\x20b\x0d\x0a\x1b:depth"] == 1
    assert "not allowed" in serve(*QUEUES, "-X").connect().ask("stats queues")


@pytest.mark.parametrize("flags, message", [
    ("--queues q:", "add -M"), ("--queues q: -E hybrid -O max_size=64m", "add -M"),
    ("--queues q: -E compress -O inner=lmdb,max_size=64m", "add -M"),
    ("--queues q: -M --peer 127.0.0.1:1", "two peers"), ("--queues \x01 -M", "start of a key")])
def test_a_set_up_that_could_lose_or_repeat_a_message_is_refused(flags, message):
    assert message in refusal(*flags.split())


def test_a_prefix_that_would_hide_items_is_refused(serve):
    server = serve(engine="lmdb")
    server.connect().set("q:item", "x")
    server.stop()
    assert "would hide" in refusal("-E", "lmdb", "--queues", "q:", cwd=server.folder)


def test_a_meta_set_gives_a_message_its_expiry(client):
    assert client.ask("ms q:a 1 T1000\r\nx") == client.ask("ms q:a 1 T0\r\ny") == "HD"
    assert 900 < int(client.ask("mg q:a t")[4:]) <= 1001
    assert drain(client, "q:a") == [b"x", b"y"]


def test_queues_whose_messages_have_expired_make_way(client):
    client.fill(((f"q:{n}", "x") for n in range(10000)), exptime=-1)
    wait_for(lambda: client.set("q:new", "x") == "STORED")
    assert client.stats()["queues"] == 1


def test_a_hang_up_is_seen_behind_further_requests(server, client):
    gone = server.connect()
    client.fill([("q:a", "open"), ("q:c", "kept")])
    assert gone.get("q:a/open") == b"open"
    gone.send("get q:b/t=3600000\r\n")
    await_waiting(client, 1)
    gone.send("get q:c\r\n")
    client.ask("mn")
    gone.close()
    wait_for(lambda: client.get("q:a/peek") == b"open")
    assert client.get("q:c") == b"kept"


def test_options_that_make_a_key_too_long_are_named(client):
    assert "too long" in client.ask(f"get q:{'a' * 238}/close/open/t=1000")


def test_a_replica_forgets_expired_messages_and_wakes_who_peeks(serve):
    primary = serve(*QUEUES, "--allow-replicas")
    replica = serve(*QUEUES, "--replica-of", primary.where)
    client, peeker = primary.connect(), replica.connect()
    wait_for(lambda: replica.stats()["replication_link"] == "up")
    peeker.send("get q:w/peek/t=3600000\r\n")
    await_waiting(replica.connect(), 1)
    client.set("q:w", "x")
    assert peeker.line().startswith("VALUE q:w")

    def replicate_brief_messages(mark):
        client.fill([("q:a", "x")] * 9000, exptime=2)
        client.set(mark, "x")
        wait_for(lambda: reader.get(mark))

    # A replica counts a lifetime from when it gets the message. A peek there would forget them.
    reader = replica.connect()
    replicate_brief_messages("first")
    expiry = reader.stats()["time"] + 2
    wait_for(lambda: reader.stats()["time"] >= expiry)
    replicate_brief_messages("second")
    assert reader.stats()["queue_messages"] < 12000


def test_a_hang_up_is_seen_in_a_wait_that_follows_a_failed_login(serve, tmp_path):
    server = serve(*QUEUES, "-Y", users(tmp_path))
    client, gone = server.connect(), server.connect()
    assert client.set("login", f"admin {PASSWORD}") == "STORED"
    gone.send("".join(f"set login 0 0 {len(token)}\r\n{token}\r\n"
                      for token in ["admin wrong", f"admin {PASSWORD}"])
              + "get q:a/t=3600000\r\n")
    assert "failure" in gone.line() and gone.line() == "STORED"
    await_waiting(client, 1)
    gone.close()
    await_waiting(client, 0)
    assert client.set("q:a", "x") == "STORED" and client.get("q:a") == b"x"
