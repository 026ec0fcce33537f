"""Flags, loading engines, and the server as a process."""
import contextlib
import os
import pathlib
import pwd
import re
import resource
import shutil
import signal
import socket
import struct
import tempfile

import pytest

from harness import (
    AS_ROOT,
    BUILD,
    PREFIX,
    SANITIZER,
    SERVER,
    SOURCE,
    Client,
    free_port,
    lacks,
    need,
    need_engine,
    packet,
    run,
    wait_for,
)


def refusal(*flags, **options):
    with tempfile.TemporaryDirectory() as folder:
        done = run(SERVER, *AS_ROOT, "-p", free_port(), *flags, **{"cwd": folder, **options})
    assert done.returncode == 1, done.stderr
    return done.stderr


def compile_library(folder, code):
    (folder / "x.c").write_text(code)
    assert (
        run(
            need("cc"), "-shared", "-fPIC", f"-I{SOURCE}/include", "x.c", "-o", "x.so", cwd=folder
        ).returncode
        == 0
    )
    return folder / "x.so"


@pytest.mark.parametrize(
    "program", [SERVER, BUILD / "server/plugcached"], ids=["installed", "built"]
)
@pytest.mark.parametrize("name", ["tokyocabinet", "tokyocabinet.so", "./sub/x.so"])
def test_an_engine_is_found_by_name_or_by_path(serve, program, name):
    server = serve("-E", name, program=program, started=False)
    (server.folder / "sub").mkdir()
    shutil.copy(
        PREFIX / f"lib/plugcached/{need_engine('tokyocabinet')}.so", server.folder / "sub/x.so"
    )
    assert server.start().stats()["engine"] == "tokyocabinet"
    assert (server.folder / "plugcached.tch").exists()


def test_a_bare_name_is_not_looked_for_in_the_current_directory(tmp_path):
    shutil.copy(PREFIX / "lib/plugcached/default.so", tmp_path / "mine.so")
    assert "cannot find engine mine.so" in refusal("-E", "mine.so", cwd=tmp_path)


@pytest.mark.parametrize(
    "table, message",
    [
        (None, "not a plugcached engine"),
        ("{sizeof f, 2, 0}", "ABI version 2.0"),
        ("{sizeof f, 1, PC_ABI_MINOR + 1}", "ABI version 1.1"),
        ("{PC_FUNCTIONS_HEAD}", 'lacks the function "info"'),
    ],
)
def test_each_kind_of_wrong_library_has_its_own_message(tmp_path, table, message):
    code = (
        "int x;"
        if not table
        else (
            "#include <plugcached/engine.h>\nconst pc_functions *plugcached_engine(void) "
            f"{{ static pc_functions f = {table}; return &f; }}"
        )
    )
    assert message in refusal("-E", compile_library(tmp_path, code))


@pytest.mark.parametrize(
    "flags, message",
    [
        ("-E ./none.so", "No such file"),
        (f"-E {__file__}", "as a shared library"),
        ("-O colour=red", 'unknown option "colour" for engine default'),
        ("-O eviction=fifo", "not one of adaptive|lru"),
        ("-O eviction", "needs a value"),
        ("-O min_size=big", "not a size"),
        ("-O sizes=200:96", "must rise"),
        ("-O sizes=96:x", '-O sizes: "x" is not a size'),
        ("-O sizes=8", "at least 24"),
        ("-o slab_sizes=96-x", '-o slab_sizes: "x" is not a size'),
        ("-n big", '-n: "big" is not a size'),
        ("-f 1", "greater than 1"),
        ("-f nan", "greater than 1"),
        ("-n 0", "(-n) must be at least 1"),
        ("-m 12x", '-m: "12x" is not a size'),
        ("-m 99999999999999999999", "not a size"),
        ("-m 1", "more than half"),
        ("-I 100", "out of range"),
        ("--port=70000", "--port: 70000 is out of range"),
        ("-t 0", "out of range"),
        ("-a 9", "not an octal number"),
        ("-B morse", "not one of"),
        ("-c", "-c needs a value"),
        ("--enable", "ambiguous"),
        ("-j", "unknown or ambiguous option in -j"),
        ("--daemon=no", "--daemon takes no value"),
        ("-t -1", "-t: -1 is out of range"),
        ("-o idle_timeout=soon", "not a time"),
        ("-l mtls:127.0.0.1", "needs TLS"),
        ("-l proto[proxy]:127.0.0.1", "has a protocol other than"),
        ("-l 127.0.0.1,proto[ascii]:127.0.0.1", "given twice"),
        ("-l 192.0.2.1", "does not have that address, or not yet"),
        ("--unix-group 0", "needs a socket"),
        ("-s x --unix-group no-such", 'no group "no-such"'),
        ("-o idle-timeout=1", 'Illegal suboption "idle-timeout"'),
        ("-o idle_timeout", "needs a value"),
        ("-o ext_path=x:1G", "-o ext_path is not supported: to keep items on disk, use -E"),
        ("-e x", "-e is not supported"),
        ("-l 127.0.0.1:x", "not an address"),
        ("-p 0", "nowhere to listen"),
        ("-c 1000000000", "the hard limit is"),
        ("-O sizes=" + ":".join(map(str, range(24, 1000, 4))), "at most 126 classes"),
        ("-s " + "x" * 200, "longer than 107 bytes"),
        ("--replica-tls", "need --replica-of"),
        ("--allow-replicas -B binary", "replicas speak the text protocol"),
        ("--http-host x", "needs --http"),
        ("--http 127.0.0.1", "not an address and a port"),
    ],
)
def test_a_bad_flag_is_refused_by_name(flags, message):
    assert message in refusal(*flags.split())


@pytest.mark.parametrize(
    "flags, message",
    [
        ("stray", '"stray" is no option'),
        ("-P none/pid", "-P: cannot write none/pid"),
        ("-o ssl_chain_cert=x", "without -Z"),
        ("-o ssl_min_version=1", "cannot go below TLS 1.2"),
        ("-o drop_privileges", "-o drop_privileges has no effect"),
    ],
)
def test_what_memcached_serves_with_gets_only_a_warning(serve, flags, message):
    server = serve(*flags.split(), "-c", 77)
    assert server.stats("settings")["maxconns"] == 77
    assert re.search(f"warning: .*{message}", server.log())


@pytest.mark.parametrize(
    "arguments, name, value",
    [
        (["-m 1GB"], "maxbytes", 1 << 30),
        (["-m", "1.5g"], "maxbytes", 3 << 29),
        (["--memory-limit 512 MiB"], "maxbytes", 512 << 20),
        (["-m", "1e+03"], "maxbytes", 1000 << 20),
        (["-v -I 2MB -c 99 "], "item_size_max", 2 << 20),
        (["-c", "10k", "-c ", "2k"], "maxconns", 2000),
        (["-n 0.5KiB"], "chunk_size", 512),
        (["-B ascii"], "binding_protocol", "ascii"),
        (["-o modern, idle_timeout=5m"], "idle_timeout", 300),
        (["-o", "key_max=1Ki"], "key_max", 1024),
        (["-o", "replication_log=1.5MB"], "replication_log", 3 << 19),
        (["-O sizes=96:1k:1.5KB"], "engine_sizes", "96:1024:1536"),
        (["-D /"], "stat_key_prefix", "/"),
        (["--napi_ids=1", "-b", "-1"], "tcp_backlog", 2**31 - 1),
        (["-Mc5", "--", "-c", "6"], "maxconns", 5),
    ],
)
def test_a_value_means_what_it_says(serve, arguments, name, value):
    assert serve(*arguments).stats("settings")[name] == value


def test_a_disk_engines_size_may_be_written_in_any_way(serve, disk_engine):
    server = serve("-O max_size=0.5Gi", engine=disk_engine)
    assert server.connect().set("a", "x") == "STORED"
    assert "max_size" in refusal("-E", disk_engine, "-O", "max_size=0.5KB",
                                 cwd=server.folder.parent)


def test_a_busy_port_is_blamed_on_its_own_flag(serve):
    busy, own = serve().port, free_port()
    assert "--http: cannot listen on 127.0.0.1" in refusal("--http", f"127.0.0.1:{busy}")
    assert "-p: cannot listen on 127.0.0.1" in refusal("-p", busy, "--http", f"127.0.0.1:{own}")
    assert "-l: cannot listen on 127.0.0.1" in refusal("-l", f"127.0.0.1:{busy}")
    assert f"--http: 127.0.0.1:{own} is the cache's" in refusal("-p", own, "--http",
                                                                f"127.0.0.1:{own}")


def test_the_engines_are_listed_by_help_and_for_a_wrong_name():
    names = ", ".join(sorted(file.stem for file in (PREFIX / "lib/plugcached").glob("*.so")))
    assert "default, example" in names and f"are {names};" in refusal("-E", "lmbd")
    assert f"\nEngines for -E: {names}\n" in run(SERVER, "--h").stdout


def test_help_starts_with_the_release_that_version_answers(serve):
    release = re.match(r"memcached (\d\.\d\.\d+) ", run(SERVER, "-h").stdout)[1]
    assert serve().connect().ask("version") == f"VERSION {release}"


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


def test_help_lists_the_engines_options_and_version_names_both():
    text = run(SERVER, "-E", need_engine("tokyocabinet"), "-h").stdout
    assert "--memory-limit" in text and "path=FILE" in text and "durability=crash|power" in text
    assert re.match(r"plugcached \d+\.\d+\.\d+ \(memcached protocol 1\.6", run(SERVER, "-V").stdout)


def test_every_flag_in_memcacheds_help_is_known():
    theirs = run(need("memcached"), "-h").stdout
    flags = [
        [flag, "1"] if takes else [flag]
        for flag, takes in re.findall(r"^-\w,? +(--[a-z-]+)(=?)", theirs, re.M)
        if flag != "--extended"
    ]
    flags += [["-o", f"{name}=1"] for name in re.findall(r"^   - (\w+):", theirs, re.M)]
    assert len(flags) > 70
    for flag in flags:
        assert not re.search("unknown|Illegal", run(SERVER, *flag, "-V").stderr), flag


def test_flags_reach_stats_settings(serve):
    settings = serve(
        "--memory-limit=2g",
        "--thread",
        3,
        "-c",
        77,
        "-I",
        "2m",
        "-f",
        1.5,
        "-n",
        70,
        "-R",
        5,
        "-b",
        99,
        "-M",
        "-C",
        "-F",
        "-X",
        "-A",
        "-r",
        "-L",
        "-D",
        "/",
        "-B",
        "ascii",
        "-o",
        "idle_timeout=9,no_maxconns_fast",
    ).stats("settings")
    assert (
        settings.items()
        >= {
            "maxbytes": 2 << 30,
            "num_threads": 3,
            "maxconns": 77,
            "item_size_max": 2 << 20,
            "growth_factor": "1.50",
            "chunk_size": 70,
            "reqs_per_event": 5,
            "tcp_backlog": 99,
            "evictions": "off",
            "cas_enabled": "no",
            "flush_enabled": "no",
            "dump_enabled": "no",
            "shutdown_command": "yes",
            "stat_key_prefix": "/",
            "detail_enabled": "yes",
            "binding_protocol": "ascii",
            "idle_timeout": 9,
            "maxconns_fast": "no",
        }.items()
    )


def test_tuning_options_are_accepted_with_a_note_under_v(serve):
    flags = ["-o", "modern,hashpower=20,slab_chunk_max=128", "-k"]
    assert "-o hashpower has no effect" in serve("-v", *flags).log()
    assert "no effect" not in serve(*flags).log()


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


@contextlib.contextmanager
def daemon(pid_file, *flags, **options):
    done = run(*flags, "-d", "-P", pid_file, **options)
    assert done.returncode == 0, done.stderr
    pid = int(pid_file.read_text())
    try:
        yield pid, done.stderr
    finally:
        os.kill(pid, signal.SIGTERM)
        wait_for(lambda: not pid_file.exists(), "the daemon to remove its pid file")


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


def test_a_unix_socket_has_its_mask_and_replaces_a_dead_one(serve):
    with tempfile.TemporaryDirectory() as folder:
        path = pathlib.Path(folder) / "socket"
        server = serve("-s", path, "-a", "770", address=path)
        assert path.stat().st_mode & 0o777 == 0o770
        assert "another server has it" in refusal("-s", path)
        server.kill()
        assert server.start().connect().set("a", "x") == "STORED"
        server.stop()
        assert not path.exists()


def listening(where):
    with Client(where) as client:
        rows = client.stats("conns")
    return {rows[name.replace("state", "addr")] for name in rows if rows[name] == "conn_listening"}


def test_a_socket_has_ports_beside_it_only_when_they_are_asked_for(serve):
    with tempfile.TemporaryDirectory() as name:
        path, pid, port = f"{name}/socket", pathlib.Path(name) / "pid", free_port()
        for flags, ports in [
            ([], set()),
            (["-U", port], set()),
            (["-p", 0, "-l", "127.0.0.1"], set()),
            (["-l", f"127.0.0.2:{port}"], {f"tcp:127.0.0.2:{port}"}),
            (["-p", port], {f"tcp:127.0.0.1:{port}", *[f"tcp6:[::1]:{port}"] * bool(has_ipv6())}),
        ]:
            with daemon(pid, SERVER, *AS_ROOT, "-s", path, *flags) as (_, said):
                assert listening(path) == {f"unix:{path}", *ports}
                assert ("as well as" in said) == bool(ports)
        server = serve("-s", path)
        with Client(path) as client:
            assert server.connect().set("a", "x") == "STORED" and client.get("a") == b"x"
        with daemon(pid, SERVER, *AS_ROOT, "-s", path + "2", "-l", server.where) as (_, said):
            assert "warning: -l: cannot listen" in said
            assert listening(path + "2") == {f"unix:{path}2"}


def test_a_sockets_group_can_be_one_that_the_server_is_not_in(serve):
    is_root = os.geteuid() == 0
    group = 4321 if is_root else os.getgroups()[-1] if os.getgroups() else os.getgid()
    with tempfile.TemporaryDirectory() as folder:
        os.chmod(folder, 0o777)
        path = pathlib.Path(folder) / "socket"
        server = serve("-u", "nobody", "-s", path, "--unix-group", group, address=path)
        assert (path.stat().st_gid, path.stat().st_mode & 0o777) == (group, 0o770)
        if is_root:
            status = pathlib.Path(f"/proc/{server.process.pid}/status").read_text()
            assert path.stat().st_uid == pwd.getpwnam("nobody").pw_uid
            assert str(group) not in " ".join(re.findall("^(?:Gid|Groups):.*", status, re.M))


def test_each_address_may_have_its_own_protocol(serve):
    port = free_port()
    server = serve("-l proto[binary]:tag[a]:127.0.0.1, proto_ascii_:tag_b_:127.0.0.1:%d" % port,
                   "-l", "127.0.0.2")
    with Client(("127.0.0.1", port)) as text_only:
        assert text_only.ask(packet(0x0B)) == "ERROR"
    binary_only = server.connect()
    binary_only.send("version\r\n" * 3)
    assert binary_only.is_closed()


def has_ipv6():
    with contextlib.suppress(OSError), socket.socket(socket.AF_INET6) as probe:
        probe.bind(("::1", 0))
        return True


def test_several_addresses_with_ports_and_names(serve):
    second, third = free_port(), free_port()
    places = [("127.0.0.2", second), *[("::1", third)] * bool(has_ipv6())]
    server = serve(
        "-l",
        f"localhost,127.0.0.1,127.0.0.2:{second}",
        *["-l", f"[::1]:{third}"] * bool(has_ipv6()),
    )
    server.connect().set("a", "x")
    for place in places:
        with Client(place) as client:
            assert client.get("a") == b"x"


def test_one_protocol_can_be_chosen(serve):
    text_only = serve("-B", "ascii").connect()
    assert text_only.ask(packet(0x0B)) == "ERROR"
    binary_only = serve("-B", "binary").connect()
    binary_only.send("version\r\n" * 3)
    assert binary_only.is_closed()


def test_past_c_a_client_is_refused_and_the_others_go_on(serve):
    server = serve("-c", 3)
    first = server.connect()
    wait_for(lambda: first.stats()["curr_connections"] == 1)
    others = [server.connect() for _ in range(2)]
    assert server.connect().line() == "ERROR Too many open connections"
    assert [client.set("a", "x") for client in others] == ["STORED"] * 2
    assert first.stats()["rejected_connections"] == 1


def test_without_maxconns_fast_a_client_waits_for_a_place(serve):
    server = serve("-c", 1, "-o", "no_maxconns_fast")
    first, second = server.connect(), server.connect()
    second.send("mn\r\n")
    wait_for(lambda: first.stats()["accepting_conns"] == 0)
    first.close()
    assert second.line() == "MN"


def test_running_out_of_descriptors_neither_spins_nor_kills(serve):
    server = serve()
    first = server.connect()
    before = first.stats()
    limit = len(os.listdir(f"/proc/{server.process.pid}/fd")) + 5
    usual = resource.prlimit(server.process.pid, resource.RLIMIT_NOFILE)
    resource.prlimit(server.process.pid, resource.RLIMIT_NOFILE, (limit, usual[1]))
    crowd = [server.connect() for _ in range(12)]
    after = wait_for(lambda: (now := first.stats())["listen_disabled_num"] >= 10 and now)
    assert after["listen_disabled_num"] <= 50 * (after["uptime"] - before["uptime"] + 2)
    for client in crowd[:-1]:
        client.close()
    assert crowd[-1].ask("mn") == "MN"
    resource.prlimit(server.process.pid, resource.RLIMIT_NOFILE, usual)


def test_an_idle_connection_is_closed(serve):
    server = serve("-o", "idle_timeout=1")
    assert server.connect().is_closed()
    assert server.stats()["idle_kicks"] == 1


def udp_exchange(port, payload, parts=1):
    with socket.socket(type=socket.SOCK_DGRAM) as udp:
        udp.settimeout(60)
        udp.sendto(b"short", ("127.0.0.1", port))
        udp.sendto(struct.pack(">4H", 77, 0, parts, 0) + payload, ("127.0.0.1", port))
        datagrams = [udp.recv(2000)]
        total = struct.unpack(">4H", datagrams[0][:8])[2]
        datagrams += [udp.recv(2000) for _ in range(total - 1)]
    assert [struct.unpack(">4H", each[:8]) for each in datagrams] == [
        (77, sequence, total, 0) for sequence in range(total)
    ]
    assert max(map(len, datagrams)) <= 1400
    return b"".join(each[8:] for each in datagrams)


def test_udp_answers_in_numbered_datagrams(serve, engine):
    server = serve("-U", "{port}", *["-O", "durability=power"] * (engine == "lmdb"), engine=engine)
    value = os.urandom(20000)
    assert udp_exchange(server.port, b"set a 0 0 20000\r\n" + value + b"\r\nget b") == b"STORED\r\n"
    assert (
        udp_exchange(server.port, b"get a\r\n") == b"VALUE a 0 20000\r\n" + value + b"\r\nEND\r\n"
    )
    assert udp_exchange(server.port, packet(0x00, b"a")).endswith(value)
    assert b"multi-packet" in udp_exchange(server.port, b"get a\r\n", parts=2)
    assert b"too large for UDP" in udp_exchange(server.port, b"get" + b" a" * 200 + b"\r\n")
