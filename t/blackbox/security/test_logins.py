"""Logins and roles."""
import os
import signal
import socket
import time

import pytest

from credentials import PASSWORD, sasl_database, users
from harness import Client, free_port, need, need_module, refusal, run, wait_for

READS = [
    "get a",
    "gets a",
    "mg a v",
    "me a",
    "mn",
    "version",
    "stats",
    "stats settings",
    "stats conns",
    "stats detail dump",
    "stats cachedump 1 0",
    "lru_crawler metadump all",
    "lru_crawler mgdump all",
    "replicate 1 hello",
    "nonsense",
]
WRITES = [
    "add b 0 0 1\r\nx",
    "replace a 0 0 1\r\nx",
    "append a 0 0 1\r\nx",
    "prepend a 0 0 1\r\nx",
    "cas a 0 0 1 1\r\nx",
    "ms a 1\r\nx",
    "incr a 1",
    "decr a 1",
    "touch a 9",
    "gat 9 a",
    "gats 9 a",
    "mg a T9",
    "mg c N9",
    "ma a",
    "md a",
    "delete a",
]
ADMIN = [
    "flush_all",
    "verbosity 0",
    "cache_memlimit 64",
    "slabs reassign 1 2",
    "slabs automove 1",
    "lru_crawler crawl all",
    "stats reset",
    "stats detail on",
    "stats sizes_enable",
    "refresh_certs",
    "backup",
    "promote",
    "shutdown",
]


def logged_in(server, user, **options):
    client = server.connect(**options)
    assert client.set("anything", f"{user} {PASSWORD}") == "STORED"
    return client


@pytest.fixture
def guarded(serve, tmp_path):
    server = serve("-Y", users(tmp_path), "-S", "-vv", "--allow-replicas")
    logged_in(server, "admin").set("a", "5")
    return server


def test_no_text_command_is_served_before_a_login(guarded):
    client = guarded.connect()
    for command in READS + WRITES + ADMIN:
        assert client.ask(command) == "CLIENT_ERROR unauthenticated", command
    assert client.set("a", "onlyone") == "CLIENT_ERROR bad authentication token format"
    assert client.set("a", "x" * 100000) == "CLIENT_ERROR unauthenticated"
    assert logged_in(guarded, "admin").values("abc") == {"a": b"5"}


def test_binary_version_is_served_before_a_login(guarded):
    client = guarded.connect()
    assert client.binary(0x0B).value.startswith(b"1.6.")
    assert client.binary(0x00, b"a").status == 0x20


def test_no_other_binary_command_is_served_before_a_login(guarded):
    shapes = [
        (b"",),
        (b"a",),
        (b"a", bytes(4)),
        (b"a", bytes(8), b"v"),
        (b"a", b"", b"v"),
        (b"a", bytes(20)),
    ]
    for opcode in set(range(0x28)) - {0x07, 0x0B, 0x17, 0x20, 0x21, 0x22}:
        statuses = set()
        for shape in shapes:
            with Client(guarded.address) as client:
                statuses.add(client.binary(opcode, *shape).status)
        assert statuses - {0x04} == {0x20}, opcode
    assert logged_in(guarded, "admin").get("a") == b"5"


@pytest.mark.parametrize(
    "user, allowed, denied",
    [
        ("reader", READS, WRITES + ADMIN + ["set a 0 0 1\r\nx"]),
        ("writer", READS + WRITES, ADMIN),
        ("admin", READS + WRITES + ADMIN, []),
    ],
)
def test_each_role_may_do_just_its_part(guarded, user, allowed, denied):
    for command in allowed + denied:
        reply = logged_in(guarded, user).ask(command)
        assert (reply == "CLIENT_ERROR permission denied for this user") == (
            command in denied
        ), command


def test_a_reader_cannot_take_the_recache_token(guarded):
    admin = logged_in(guarded, "admin")
    admin.ask("md a I")
    assert logged_in(guarded, "reader").ask("mg a") == "HD X" and admin.ask("mg a") == "HD X W"


def test_failures_are_counted_and_slowed_and_passwords_never_logged(guarded):
    text, binary = guarded.connect(), guarded.connect()
    started = time.monotonic()
    text.send("set a 0 0 11\r\nadmin wrong\r\n" * 3)
    assert [text.line() for _ in range(3)] == ["CLIENT_ERROR authentication failure"] * 3
    assert binary.binary(0x21, b"PLAIN", value=b"\0nobody\0" + PASSWORD.encode()).status == 0x20
    assert time.monotonic() - started > 0.9
    assert binary.binary(0x20).value == b"PLAIN"
    assert binary.binary(0x21, b"PLAIN", value=b"\0reader\0" + PASSWORD.encode()).status == 0
    assert binary.binary(0x00, b"a").value == b"5" and binary.binary(0x04, b"a").status == 0x20
    assert logged_in(guarded, "admin").stats()["auth_errors"] == 4
    assert PASSWORD not in guarded.log() and "wrong" not in guarded.log()


@pytest.mark.parametrize("source", ["file", "file with host", "Cyrus folder", "Cyrus file"])
def test_sasl_finds_its_users_through_the_environment(serve, tmp_path, source):
    host, secret = socket.gethostname(), PASSWORD
    if source.startswith("Cyrus"):
        config = sasl_database(tmp_path / "sasl", "user")
        environment = {"SASL_CONF_PATH": config / "memcached.conf" if "file" in source else config}
    else:
        (tmp_path / "users").write_text(f"user{f'@{host}' * ('host' in source)}:{secret}\n")
        environment = {"MEMCACHED_SASL_PWDB": tmp_path / "users"}
    server = serve("-S", env=os.environ | environment)
    server.process.send_signal(signal.SIGHUP)
    for token, status in [
        (f"\0user\0{secret}", 0),
        (f"\0user@{host}\0{secret}", 0),
        (f"user\0user\0{secret}", 0),
        (f"\0user@elsewhere\0{secret}", 0x20),
        (f"\0user\0{secret}\0more", 0x20),
        ("\0user\0wrong", 0x20),
    ]:
        client = server.connect()
        assert client.binary(0x21, b"PLAIN", value=token.encode()).status == status, token
        assert client.binary(0x0A).status == status
    assert logged_in(server, "user").stats("settings")["auth_enabled_sasl"] == "yes"


def test_sasl_may_take_two_steps_and_an_authorisation_name_gives_no_rights(guarded):
    client = guarded.connect()
    assert client.binary(0x21, b"plain").status == 0x21 and client.binary(0x0A).status == 0x20
    assert client.binary(0x22, b"PLAIN", value=b"admin\0reader\0" + PASSWORD.encode()).status == 0
    assert client.binary(0x00, b"a").value == b"5" and client.binary(0x04, b"a").status == 0x20


def test_real_clients_log_in(guarded):
    binary = need_module("bmemcached").Client([guarded.where], "writer", PASSWORD)
    assert binary.set("b", "x") and binary.get("b") == "x"
    binary.disconnect_all()
    text = need_module("pymemcache").Client(guarded.address, default_noreply=False)
    assert text.set("login", f"reader {PASSWORD}") and text.get("a") == b"5"
    text.close()
    script = (
        'require "dalli"; print Dalli::Client.new(ARGV[0], username: "admin", '
        'password: ARGV[1], socket_timeout: 60).get("a", raw: true)'
    )
    assert run(need("ruby"), "-e", script, guarded.where, PASSWORD).stdout.endswith("\n5")


@pytest.mark.parametrize(
    "content",
    [
        b"\xef\xbb\xbfone:p:w\r\n\r\ntwo:p w\r\n",
        b"\n\none:p:w\ntwo:p w",
        b"one:p:w\rtwo:p w\r",
        b"# a comment\n one : p:w \t\ntwo admin:p w\n",
    ],
)
def test_a_file_of_users_may_be_saved_in_any_way(serve, tmp_path, content):
    (tmp_path / "users").write_bytes(content)
    server = serve("-Y", tmp_path / "users")
    assert server.connect().set("k", "one p:w") == server.connect().set("k", "two p w") == "STORED"


@pytest.mark.parametrize(
    "content, message",
    [
        (b"", "names no user"),
        (b"a:b\nhunter2\n", "line 2: expected user:password"),
        (b"a:\n", "is empty"),
        (b"a hunter2:b\n", "role"),
        ("a:hunter2\n".encode("utf-16"), "as UTF-8"),
        (b"a\tb:hunter2\n", "control character"),
        pytest.param(b"a:" + b"hunter2" * 200, "longer than 1024", id="long"),
        pytest.param(b"a:hunter2\n" * 1025, "more than 1024 users", id="many"),
    ],
)
def test_a_bad_file_of_users_is_refused_without_quoting_it(tmp_path, content, message):
    (tmp_path / "users").write_bytes(content)
    said = refusal("-Y", tmp_path / "users")
    assert message in said and "hunter2" not in said


def test_unsafe_or_incomplete_flags_are_refused(tmp_path):
    assert "UDP" in refusal("-Y", users(tmp_path), "-U", free_port())
    assert "-Y FILE" in refusal("-S", env={"SASL_CONF_PATH": tmp_path})
    assert "cannot read /none" in refusal("-S", env={"MEMCACHED_SASL_PWDB": "/none"})
    assert "ssl_chain_cert" in refusal("-Z")
    assert "No such file" in refusal("-Z", "-o", "ssl_chain_cert=/nonexistent")
    assert "out of range" in refusal("-o", "ssl_min_version=4")


def test_sighup_reloads_the_users_unless_the_file_is_bad(serve, tmp_path):
    file = users(tmp_path)
    server = serve("-v", "-Y", file)
    for turn, content in enumerate(["new:word\n", "broken\n"], 1):
        file.write_text(content)
        server.process.send_signal(signal.SIGHUP)
        wait_for(lambda: server.log().count("SIGHUP handled") == turn)
        assert server.connect().set("k", "new word") == "STORED"
    assert server.connect().set("k", f"admin {PASSWORD}") != "STORED"
