"""The process: its files, limits, signals and log, and running as a daemon."""
import os
import pathlib
import pwd
import re
import resource
import signal
import socket
import tempfile

import pytest

from harness import (AS_ROOT, SANITIZER, SERVER, Client, free_port, lacks, need, need_engine,
                     refusal, run, wait_for)
from startup_helpers import daemon


def identity(file):
    about = file.lstat()
    return about.st_ino, about.st_mode, file.is_file() and file.read_text()


@pytest.mark.parametrize("make", ["mkfifo file", "mkdir file", "echo precious >file",
                                  "echo 1 >other; ln -s other file", "ln -s absent file"])
def test_a_foreign_file_is_neither_overwritten_nor_removed(serve, tmp_path, make):
    run("sh", "-ec", make, cwd=tmp_path, check=True)
    file = tmp_path / "file"
    before = identity(file)
    assert "it is no socket" in refusal("-s", file.name, cwd=tmp_path)
    ports = {} if "precious" in make else {"MEMCACHED_PORT_FILENAME": str(file)}
    server = serve("-P", file, env=os.environ | ports)
    server.stop()
    assert server.log().count(f"cannot write {file}: it ") == 1 + len(ports)
    assert identity(file) == before and not (tmp_path / "absent").exists()


def test_a_server_that_stops_leaves_the_files_of_its_successor(serve):
    with tempfile.TemporaryDirectory() as folder:
        path, pid = pathlib.Path(folder) / "socket", pathlib.Path(folder) / "pid"
        old = serve("-s", path, "-P", pid)
        path.unlink()
        new = serve("-s", path, "-P", pid, address=path)
        old.stop()
        assert new.stats()["pid"] == int(pid.read_text())
        new.stop()
        assert os.listdir(folder) == []


def test_control_characters_in_a_message_are_escaped():
    assert "\\x1B[2J" in refusal("-m", "\x1b[2J")
    assert "é€😀\\xC2\\x9B\\xE2x\\xFF" in refusal("-m", "é€😀\x9b\udce2x\udcff")


@pytest.mark.skipif(SANITIZER != "", reason="a sanitizer needs the address space")
def test_too_little_address_space_makes_a_smaller_cache(serve):
    def limit():
        resource.setrlimit(resource.RLIMIT_AS, (160 << 20, 160 << 20))

    server = serve("-m", 4096, preexec_fn=limit)
    assert re.search(r"warning: only \d+ MiB of -m .* raise ulimit -v", server.log())
    assert server.connect().fill((key, bytes(5000)) for key in range(30000)) == {"STORED"}
    assert server.stats()["evictions"] > 0


def test_clients_leave_the_engine_its_descriptors_under_a_tight_limit(serve, engine):
    def limit():
        resource.setrlimit(resource.RLIMIT_NOFILE, (100, 100))

    # Root might raise the limit again.
    drop = [need("setpriv"), "--bounding-set=-sys_resource"] * (os.geteuid() == 0)
    server = serve("-c", 100, engine=engine, preexec_fn=limit, started=False)
    if drop:
        server.program = server.folder / "launcher"
        server.program.write_text(f'#!/bin/sh\nexec {" ".join(drop)} {SERVER} "$@"\n')
        server.program.chmod(0o755)
    first = server.start().connect()
    wait_for(lambda: first.stats()["curr_connections"] == 1)
    room = int(re.search(r"room for (\d+) clients", server.log())[1])
    others = [server.connect() for _ in range(room - 1)]
    assert server.connect().line() == "ERROR Too many open connections"
    assert room > 50 and {client.set("a", "x") for client in others} == {"STORED"}


def test_vv_prints_the_slab_classes_and_each_request(serve):
    server = serve("-vv", "-O", "sizes=96:200:1101")
    server.connect().set("a\x1b", "secret")
    assert re.findall(
        r"^slab class +(\d): chunk size +(\d+) perslab +(\d+)", server.log(), re.M
    ) == [("1", "96", "341"), ("2", "200", "163"), ("3", "1104", "29")]
    assert "set a\\x1B 0 0 6" in server.log() and "secret" not in server.log()


@pytest.mark.parametrize("how", [signal.SIGTERM, signal.SIGINT])
def test_a_signal_stops_the_server_cleanly_with_clients_connected(server, how):
    server.connect().send("set a 0 0 100000\r\npart")
    assert server.connect().set("b", "x") == "STORED"
    server.stop(how)


def test_a_daemon_serves_once_its_parent_returns_and_only_on_loopback(tmp_path):
    port = free_port()
    with daemon(tmp_path / "pid", SERVER, *AS_ROOT, "-p", port) as (pid, said):
        assert "loopback only" in said and "-l ADDRESS" in said
        with Client(("127.0.0.1", port)) as client:
            assert client.stats()["pid"] == pid
            addresses = {
                value
                for name, value in client.stats("conns").items()
                if name.endswith(":addr") and value.endswith(f":{port}")
            }
        assert addresses <= {f"tcp:127.0.0.1:{port}", f"tcp6:[::1]:{port}"}


def test_a_daemons_failure_to_start_reaches_the_terminal(serve, tmp_path):
    assert "Address already in use" in refusal("-d", "-p", serve().port)
    assert "it is a directory" in refusal(
        "-d", "-E", need_engine("tokyocabinet"), "-O", f"path={tmp_path}"
    )


def test_debians_stock_configuration_starts_the_server_as_its_user():
    stock = pathlib.Path("/etc/memcached.conf")
    if not stock.exists():
        lacks(stock)
    flags = [
        word
        for line in stock.read_text().splitlines()
        if line.startswith("-") and not line.startswith(("-P", "-s"))  # the machine's own files
        for word in line.split()
    ]
    owner = pwd.getpwnam(flags[flags.index("-u") + 1]).pw_uid if os.geteuid() == 0 else os.geteuid()
    with tempfile.TemporaryDirectory() as name:
        folder = pathlib.Path(name)
        os.chown(folder, owner, -1)
        with daemon(
            folder / "pid", SERVER, *flags, "-p", free_port(), "-E", "tokyocabinet", cwd=folder
        ) as (pid, _):
            assert f"Uid:\t{owner}\t{owner}" in pathlib.Path(f"/proc/{pid}/status").read_text()
            files = [file.stat() for file in folder.glob("plugcached.*")]
            assert {(file.st_uid, file.st_mode & 0o777) for file in files} == {(owner, 0o600)}


def test_systemd_hears_when_the_server_is_ready(serve, tmp_path):
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as listener:
        name = f"plugcached-test-{os.getpid()}"
        listener.bind("\0" + name)
        listener.settimeout(60)
        serve(env={**os.environ, "NOTIFY_SOCKET": "@" + name})
        assert listener.recv(100) == b"READY=1"


def test_shutdown_needs_its_flag(serve):
    assert serve().connect().ask("shutdown") == "ERROR: shutdown not enabled"
    server = serve("-A")
    server.connect().send("shutdown\r\n")
    assert server.process.wait(60) == 0
