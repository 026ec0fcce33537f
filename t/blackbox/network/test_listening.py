"""Addresses, sockets, UDP and the limit on connections."""
import contextlib
import os
import pathlib
import pwd
import re
import resource
import socket
import struct
import tempfile

from harness import AS_ROOT, SERVER, Client, free_port, packet, refusal, wait_for
from startup_helpers import daemon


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
