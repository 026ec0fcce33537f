"""Starts memcached and plugcached in the same way, and reports how they differ.

    startup_probe.py SCRATCH-FOLDER < STARTS.json > VERDICTS.json

It must be process 1 of namespaces of its own, so that a server may take any port and address, and
a daemon cannot get away. Nothing there can change a file outside its scratch folder. See
start_lines.py for what a start holds.
"""
import contextlib
import ctypes
import fcntl
import json
import os
import pathlib
import re
import resource
import signal
import socket
import ssl
import struct
import subprocess
import sys
import tempfile
from typing import Any

from credentials import PASSWORD, certificate, sasl_database
from harness import PATIENCE, SERVER, Client, Response, need, packet, wait_for

Facts = dict[str, Any]
Listener = tuple[str, str, int]  # "tcp", "udp" or "unix"; the host or the path; the port

FIRST_CHOSEN_PORT = 32768
LINE_END = 0x0D0A  # within a binary request, it makes a text server answer
SETTINGS = """maxbytes maxconns tcpport udpport evictions umask shutdown_command num_threads
    stat_key_prefix detail_enabled cas_enabled item_size_max maxconns_fast flush_enabled
    dump_enabled idle_timeout track_sizes tcp_backlog domain_socket ssl_enabled
    ssl_session_cache""".split()
# These have other defaults here.
SETTINGS_IF_GIVEN = ["reqs_per_event", "growth_factor", "chunk_size", "read_buf_mem_limit"]


def raise_loopback() -> None:
    set_flags, up = 0x8914, 1
    with socket.socket() as any_socket:
        fcntl.ioctl(any_socket, set_flags, struct.pack("16sH22x", b"lo", up))


def protect_all_but(folder: str) -> None:
    """Makes the rest of this mount namespace read-only. The servers run as root, and memcached
    replaces whatever -P names, even a device."""
    def set_read_only(path: str, is_read_only: bool) -> None:
        mount_setattr, recursive = 442, 0x8000  # the same on every architecture
        change = struct.pack("4Q", is_read_only, not is_read_only, 0, 0)
        if ctypes.CDLL(None, use_errno=True).syscall(
                mount_setattr, -1, path.encode(), recursive, change, ctypes.c_size_t(len(change))):
            raise OSError(ctypes.get_errno(), "mount_setattr", path)

    subprocess.run(["mount", "--no-mtab", "--bind", folder, folder], check=True)
    set_read_only("/", True)
    set_read_only(folder, False)
    assert not any(os.access(each, os.W_OK) for each in ["/", "/dev", "/etc", f"{folder}/.."])


def listeners() -> list[Listener]:
    found = []
    for table in pathlib.Path("/proc/net").glob("[tu][cd]p*"):
        if table.name in ["tcp", "tcp6", "udp", "udp6"]:
            for row in map(str.split, table.read_text().splitlines()[1:]):
                host, port = row[1].split(":")
                words = [int(word, 16) for word in re.findall("." * 8, host)]
                family = socket.AF_INET6 if len(words) > 1 else socket.AF_INET
                if row[3] == ("0A" if table.name.startswith("tcp") else "07"):
                    host = socket.inet_ntop(family, struct.pack(f"={len(words)}I", *words))
                    found.append((table.name[:3], host, int(port, 16)))
    rows = [line.split(None, 7) for line in pathlib.Path("/proc/net/unix").read_text().splitlines()]
    return sorted({*found, *[("unix", row[7], 0) for row in rows if row[3] == "00010000"]})


def loopback_for(host: str) -> str:
    return {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(host, host)


def ask_in_binary(client: Client, opcode: int, key: bytes, value: bytes = b"") -> None:
    client.send(packet(opcode, key, value=value, opaque=LINE_END))
    if client.file.peek(1)[:1] != b"\x81":
        raise ConnectionError("not the binary protocol")


def ask_settings(client: Client, protocol: str, logs_in: bool) -> dict[str, str]:
    """Each message is one that the other protocol refuses at once. Raises if it is refused."""
    if protocol == "text":
        if logs_in and client.set("padding-the-line", f"user {PASSWORD}") != "STORED":
            raise ConnectionError("refused")
        if not (line := client.ask("stats settings".ljust(24))).startswith("STAT"):
            raise ConnectionError(line)
        return dict(each.split(" ", 2)[1:] for each in [line, *iter(client.line, "END")])
    if logs_in:
        ask_in_binary(client, 0x21, b"PLAIN", f"\0user\0{PASSWORD}".encode())
        Response(client)
    ask_in_binary(client, 0x10, b"settings")
    settings = {}
    while (reply := Response(client)).key:
        settings[reply.key.decode()] = reply.value.decode()
    if reply.status:
        raise ConnectionError("refused")
    return settings


class Bench:
    """The files that all starts share, and the means to look at a server."""

    def __init__(self, shared: pathlib.Path):
        self.shared = shared
        shared.chmod(0o755)
        cert = certificate(shared, "cert")
        (shared / "users").write_text(f"user:{PASSWORD}\n")
        sasl_database(shared / "sasl", "user")
        self.transports: dict[str, ssl.SSLContext | None] = {"plain": None}
        for name in ["tls", "tls with a certificate"]:
            self.transports[name] = context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
            context.load_verify_locations(cert)
        context.load_cert_chain(cert)
        self.notices = socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM)
        self.notices.bind("\0notices")
        self.notices.setblocking(False)

    def ways_in(self, listener: Listener, facts: Facts) -> list[str]:
        kind, host, port = listener
        where = host if kind == "unix" else (loopback_for(host), port)
        transports = list(self.transports)
        for logs_in in [False, True]:
            for transport in transports[:1] if self.is_plain(where) else transports[1:]:
                ways = []
                for protocol in ["binary", "text"]:
                    with contextlib.suppress(OSError):
                        with Client(where, self.transports[transport]) as client:
                            facts["settings"] = ask_settings(client, protocol, logs_in)
                        ways.append(f"{protocol}, {transport}" + ", logged in" * logs_in)
                if ways:
                    return ways
        return []

    @staticmethod
    def is_plain(where: Any) -> bool:
        """A plain port would wait for ever for the end of TLS's greeting."""
        for message in [b"version".ljust(24) + b"\r\n", packet(0x0B, opaque=LINE_END)]:
            with contextlib.suppress(OSError), Client(where) as client:
                client.send(message)
                if client.file.read(1) in [b"V", b"C", b"E", b"\x81"]:
                    return True
        return False

    def has_announced(self) -> bool:
        with contextlib.suppress(BlockingIOError):
            return self.notices.recv(100) == b"READY=1"
        return False

    def answers(self) -> bool:
        """memcached accepts only once its start is complete. UDP comes last, so it may be alone."""
        for kind, host, port in sorted(listeners(), key=lambda each: each[0] == "udp")[:1]:
            if kind != "udp":
                self.is_plain(host if kind == "unix" else (loopback_for(host), port))
            return bool(listeners())
        return False

    def describe(self, pid: int, folder: pathlib.Path) -> Facts:
        facts: Facts = {"settings": {}, "listeners": {}}
        ports = set()
        # A reading may miss a socket while other namespaces change the same table.
        for kind, host, port in sorted({*listeners(), *listeners()}):
            ports.add(str(port))
            name = f"{kind} {host} {port if port < FIRST_CHOSEN_PORT else 'chosen'}"
            ways = [] if kind == "udp" else self.ways_in((kind, host, port), facts)
            facts["listeners"][name] = ways
        status = pathlib.Path(f"/proc/{pid}/status").read_text()
        facts["identity"] = re.findall(r"^[UG]id:.*", status, re.M)
        facts["core limit"] = re.findall(
            r"core file size +(\w+)", pathlib.Path(f"/proc/{pid}/limits").read_text())
        for file in folder.rglob("*"):
            name, about = f"file {file.relative_to(folder)}", file.lstat()
            if file.is_socket():
                facts[name] = [oct(about.st_mode), about.st_uid, about.st_gid]
            elif file.name == "pid" and file.is_file():
                facts[name] = file.read_text() == f"{pid}\n"
            elif file.name == "ports":
                lines = [line.split(": ") for line in file.read_text().splitlines()]
                facts[name] = [[kind, port in ports] for kind, port in lines]
        return facts

    def launch(self, program: str, start: Facts, folder: pathlib.Path) -> None:
        def fill(text: str) -> str:
            return text.replace("{own}", str(folder)).replace("{shared}", str(self.shared))

        def confine() -> None:
            os.umask(start["umask"])
            for name, limits in start["limits"].items():
                resource.setrlimit(getattr(resource, f"RLIMIT_{name}"), limits)
            for fd in start["closed"]:
                os.close(fd)

        folder.chmod(0o777)
        os.chdir(folder)
        if start["before"]:
            subprocess.run(fill(start["before"]), shell=True, check=True)
        environment = {name: value for name, value in os.environ.items() if "SAN_" in name}
        environment |= {name: fill(value) for name, value in start["environment"].items()}
        with open(self.shared / "log", "wb") as log:
            self.process = subprocess.Popen(
                [program, *map(fill, start["arguments"])], stdin=subprocess.DEVNULL,
                stdout=log, stderr=log, env={**environment, "NOTIFY_SOCKET": "@notices"},
                preexec_fn=confine)

    def observe(self, program: str, start: Facts) -> Facts | None:
        """What the server is like, or None if it does not start."""
        is_ours = program == str(SERVER)
        is_ready = self.has_announced if is_ours else self.answers
        with tempfile.TemporaryDirectory(dir=self.shared) as name:
            self.launch(program, start, pathlib.Path(name))
            wait_for(lambda: not running() or is_ready(), start)
            facts = None
            if pids := running():
                with contextlib.suppress(FileNotFoundError, ProcessLookupError):
                    facts = self.describe(max(pids, key=is_daemon), pathlib.Path(name))
                facts = json.loads(json.dumps(facts).replace(name, "{own}")) if running() else None
            for pid in running():
                os.kill(pid, signal.SIGTERM if is_ours else signal.SIGKILL)
            if is_ours and facts and self.process.wait(PATIENCE) != 0:
                facts["identity"] = "it did not stop cleanly"
            wait_for(lambda: not running(), "the server to end")
            self.process.wait()
            with contextlib.suppress(ChildProcessError):
                while os.wait():
                    pass
        return facts


def running() -> list[int]:
    """All other processes. One whose first thread has ended may still hold its ports."""
    pids = []
    folders = set(pathlib.Path("/proc").glob("[0-9]*"))
    for folder in folders:
        with contextlib.suppress(OSError):
            status = (folder / "status").read_text()
            if folder.name != "1" and not ("State:\tZ" in status and "Threads:\t1\n" in status):
                pids.append(int(folder.name))
    # A daemon's parent may have forked and ended in between.
    return pids if folders >= set(pathlib.Path("/proc").glob("[0-9]*")) else running()


def is_daemon(pid: int) -> bool:
    return os.getsid(pid) == pid


def expect(theirs: Facts, ours: Facts, start: Facts) -> Facts:
    """What we should be like: memcached, but for the differences in docs/compatibility.md."""
    wanted = {**theirs, "listeners": {}}
    for name, ways in theirs["listeners"].items():
        kind, host, port = name.split(" ")
        if not start["has_addresses"]:
            name = f"{kind} {loopback_for(host)} {port}"
        mine = ours["listeners"].get(name, [])
        if start["has_logins"]:  # they guard every protocol here, and so every one is spoken
            ways = [way.removesuffix(", logged in") + ", logged in" for way in ways]
            ways = mine if set(ways) <= set(mine) else ways
        wanted["listeners"][name] = ways
    if any(name.startswith("unix") for name in theirs["listeners"]) and start["has_ports"]:
        wanted["listeners"] = {**ours["listeners"], **wanted["listeners"]}
        wanted |= {name: ours[name] for name in ours if name == "file ports"}
    names = SETTINGS + [name for name in SETTINGS_IF_GIVEN if name in start["means"]]
    if theirs["settings"]:
        wanted["settings"] = {name: theirs["settings"][name] for name in names} | start["means"]
    ours["settings"] = {name: ours["settings"].get(name) for name in wanted["settings"]}
    return wanted


def flatten(facts: Facts) -> Facts:
    return {**facts, **facts["settings"], **facts["listeners"], "settings": 0, "listeners": 0}


def judge(bench: Bench, start: Facts) -> Facts:
    theirs = bench.observe(need("memcached"), start)
    if not theirs or any(not ways and not name.startswith("udp")
                         for name, ways in theirs["listeners"].items()):
        return {"memcached serves": False, "faults": []}
    ours = bench.observe(str(SERVER), start)
    if not ours:
        said = (bench.shared / "log").read_text()[-2000:]
        return {"memcached serves": True, "faults": [f"exit {bench.process.returncode}: {said}"]}
    wanted = flatten(expect(theirs, ours, start))
    got = flatten(ours)
    faults = [f"{name} is {got.get(name)}, not {wanted.get(name)}"
              for name in sorted({*wanted, *got}) if got.get(name) != wanted.get(name)]
    return {"memcached serves": True, "faults": faults}


def main() -> None:
    assert os.getpid() == 1, "run this in namespaces of its own"
    raise_loopback()
    protect_all_but(sys.argv[1])
    bench = Bench(pathlib.Path(sys.argv[1]))
    json.dump([judge(bench, start) for start in json.load(sys.stdin)], sys.stdout)


if __name__ == "__main__":
    main()
