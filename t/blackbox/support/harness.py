"""Starts servers for the tests, and talks to them byte by byte.

PLUGCACHED_PREFIX names the installation under test; PLUGCACHED_BUILD its build tree.
"""
import collections
import contextlib
import importlib
import os
import pathlib
import random
import shutil
import signal
import socket
import struct
import subprocess
import tempfile
import time

import pytest

SOURCE = pathlib.Path(__file__).resolve().parents[3]
PREFIX = pathlib.Path(os.environ["PLUGCACHED_PREFIX"])
BUILD = pathlib.Path(os.environ["PLUGCACHED_BUILD"])
SERVER = PREFIX / "bin/plugcached"
SANITIZER = os.environ.get("PLUGCACHED_SANITIZER", "")
JOURNAL_ENGINES = ["tokyocabinet", "lmdb"]
DISK_ENGINES = [*JOURNAL_ENGINES, "hybrid"]
ENGINES = ["default", *DISK_ENGINES, "example"]
AS_ROOT = ["-u", "root"]
PATIENCE = int(os.environ.get("PLUGCACHED_PATIENCE", 60))  # seconds


def lacks(what):
    """Skips the test, by name. In CI nothing may be missing."""
    if os.environ.get("CI"):
        pytest.fail(f"{what} is missing")
    pytest.skip(f"needs {what}")


def need(program):
    """The path of a program: ours if we install one of that name."""
    folders = [str(PREFIX / "bin"), os.environ["PATH"], "/usr/sbin", "/usr/lib/nagios/plugins"]
    return shutil.which(program, path=os.pathsep.join(folders)) or lacks(program)


def need_module(name):
    try:
        return importlib.import_module(name)
    except ImportError:
        return lacks(f"the Python module {name}")


def need_engine(name):
    """What to give -E. The example on SQLite is not installed."""
    is_installed = name != "sqlite"
    file = (PREFIX / "lib/plugcached" if is_installed else BUILD / "engines") / f"{name}.so"
    if not file.exists():
        lacks(f"the engine {name}")
    return name if is_installed else str(file)


def run(*command, **options):
    options.setdefault("timeout", 5 * PATIENCE)
    options.setdefault("text", True)
    return subprocess.run([str(word) for word in command], capture_output=True, **options)


def wait_for(condition, what=None, timeout=PATIENCE):
    """Returns the first true value of condition()."""
    deadline = time.monotonic() + timeout
    pause = 0.002
    while not (value := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what or condition}"
        time.sleep(pause)
        pause = min(pause * 1.5, 0.1)
    return value


PORTS = range(12000, 32000)  # below those of outgoing connections
CLAIMS = collections.deque()  # on the ports that were given out last


def claim_port(port):
    """Keeps it from other test processes, even while no server has it. Raises if it is taken."""
    CLAIMS.append(claim := socket.socket(socket.AF_UNIX))
    if len(CLAIMS) > 100:
        CLAIMS.popleft().close()
    claim.bind(f"\0plugcached-test-port-{port}")
    with socket.socket() as tcp, socket.socket(type=socket.SOCK_DGRAM) as udp:
        tcp.bind(("127.0.0.1", port))
        udp.bind(("127.0.0.1", port))


def free_port(count=1):
    """The first of so many in a row."""
    while True:
        first = random.SystemRandom().randrange(PORTS.start, PORTS.stop - count)
        with contextlib.suppress(OSError):
            for port in range(first, first + count):
                claim_port(port)
            return first


def refusal(*flags, **options):
    """What the server says when it refuses to start with these flags."""
    with tempfile.TemporaryDirectory() as folder:
        done = run(SERVER, *AS_ROOT, "-p", free_port(), *flags, **{"cwd": folder, **options})
    assert done.returncode == 1, done.stderr
    return done.stderr


def as_bytes(data):
    return data if isinstance(data, bytes) else str(data).encode()


def packet(opcode, key=b"", extras=b"", value=b"", cas=0, opaque=0):
    """A request of the binary protocol."""
    body = extras + key + value
    return struct.pack(">BBHBBHIIQ", 0x80, opcode, len(key), len(extras), 0, 0, len(body), opaque,
                       cas) + body


class Response:
    """A reply of the binary protocol."""

    def __init__(self, client):
        magic, self.opcode, key, extras, _, self.status, body, self.opaque, self.cas = (
            struct.unpack(">BBHBBHIIQ", client.read(24)))
        assert magic == 0x81
        data = client.read(body)
        self.extras, self.key, self.value = data[:extras], data[extras:][:key], data[extras + key:]


class Client:
    def __init__(self, where, tls=None):
        if isinstance(where, tuple):
            self.socket = socket.create_connection(where, PATIENCE)
            self.socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        else:
            self.socket = socket.socket(socket.AF_UNIX)
            self.socket.settimeout(PATIENCE)
            try:
                self.socket.connect(str(where))
            except OSError:
                self.socket.close()
                raise
        if tls:
            self.socket = tls.wrap_socket(self.socket, server_hostname="localhost")
        self.file = self.socket.makefile("rb")

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.close()

    def close(self):
        self.file.close()
        self.socket.close()

    def send(self, data):
        self.socket.sendall(as_bytes(data))

    def read(self, size):
        data = self.file.read(size)
        if len(data) < size:
            raise ConnectionError("the server closed the connection")
        return data

    def line(self):
        line = self.file.readline()
        if not line.endswith(b"\n"):
            raise ConnectionError("the server closed the connection")
        return line.rstrip(b"\r\n").decode("latin-1")

    def is_closed(self):
        try:
            return self.file.read(1) == b""
        except ConnectionError:
            return True

    def ask(self, line, value=None):
        """Sends a command, and returns the first line of its reply."""
        self.send(as_bytes(line) + b"\r\n" + (b"" if value is None else as_bytes(value) + b"\r\n"))
        return self.line()

    def lines(self, command, end="END"):
        self.send(command + "\r\n")
        return list(iter(self.line, end))

    def binary(self, *arguments, **options):
        self.send(packet(*arguments, **options))
        return Response(self)

    def set(self, key, value, flags=0, exptime=0, verb="set"):
        value = as_bytes(value)
        return self.ask(f"{verb} {key} {flags} {exptime} {len(value)}", value)

    def fill(self, items, exptime=0):
        """Stores (key, value) pairs in pipelines, and returns the set of replies."""
        replies, batch, size = set(), [], 0
        for pair in [*items, None]:
            if pair:
                key, value = map(as_bytes, pair)
                batch.append(b"set %s 0 %d %d\r\n%s\r\n" % (key, exptime, len(value), value))
                size += len(value)
            if not pair or len(batch) == 500 or size > 1 << 20:
                self.send(b"".join(batch))
                replies.update(self.line() for _ in batch)
                batch, size = [], 0
        return replies

    def items(self, keys):
        """The keys that are present: {key: (value, flags, cas)}."""
        found, keys = {}, list(keys)
        for start in range(0, len(keys), 2000):
            self.send("gets " + " ".join(keys[start:start + 2000]) + "\r\n")
            for line in iter(self.line, "END"):
                word, key, flags, size, cas = line.split()
                assert word == "VALUE"
                found[key] = self.read(int(size) + 2)[:-2], int(flags), int(cas)
        return found

    def values(self, keys):
        return {key: item[0] for key, item in self.items(keys).items()}

    def get(self, key):
        return self.values([key]).get(key)

    def stats(self, group=""):
        pairs = (line.split(" ", 2)[1:] for line in self.lines(f"stats {group}"))
        return {name: int(value) if value.isdigit() else value for name, value in pairs}


class Server:
    """A server process with a folder of its own. It can be stopped and started again."""

    def __init__(self, folder, flags=(), engine=None, program=SERVER, address=None, **popen):
        self.folder = pathlib.Path(folder)
        self.folder.mkdir(exist_ok=True)
        self.port = free_port()
        self.address = address or ("127.0.0.1", self.port)
        self.where = f"127.0.0.1:{self.port}"
        self.engine = engine
        self.program = program
        self.flags = [*(["-E", need_engine(engine)] if engine else []), *map(str, flags)]
        self.popen = popen
        self.process = None
        self.clients = []

    def start(self, wait=True):
        flags = [flag.replace("{port}", str(self.port)) for flag in self.flags]
        listen = [] if "-l" in flags or "-s" in flags else ["-l", "127.0.0.1"]
        with open(self.folder / "log", "ab") as log:
            self.process = subprocess.Popen(
                [self.program, *AS_ROOT, "-p", str(self.port), *listen, *flags], cwd=self.folder,
                stdin=subprocess.DEVNULL, stdout=log, stderr=log, **self.popen)
        if wait:
            wait_for(self.accepts, "the server to listen")
        return self

    def accepts(self):
        """The system connects before the start is complete, so the server must answer a close."""
        assert self.process.poll() is None, self.log()
        with contextlib.suppress(OSError), Client(self.address) as client:
            client.socket.shutdown(socket.SHUT_WR)
            client.file.read()
            return True

    def connect(self, **options):
        self.clients.append(Client(self.address, **options))
        return self.clients[-1]

    def stats(self, group=""):
        with Client(self.address) as client:
            return client.stats(group)

    def log(self):
        return (self.folder / "log").read_text(errors="replace")

    def await_log(self, words):
        """A thread may write its message after what it tells of can be seen."""
        wait_for(lambda: words in self.log(), f"the log to have {words!r}")

    def status_field(self, name, file="status"):
        """A number from /proc/PID/status, where memory is in KiB, or from a file like it."""
        lines = pathlib.Path(f"/proc/{self.process.pid}/{file}").read_text().splitlines()
        return next(int(line.split()[1]) for line in lines if line.startswith(name + ":"))

    def end(self, how):
        self.process.send_signal(how)
        try:
            return self.process.wait(PATIENCE)
        finally:
            self.process.kill()
            self.process = None
            for client in self.clients:
                client.close()
            self.clients.clear()

    def kill(self):
        self.end(signal.SIGKILL)

    def stop(self, how=signal.SIGTERM):
        """A sanitizer's finding, or a leak, makes this fail."""
        if self.program != SERVER:
            self.kill()
        else:
            assert self.end(how) == 0, self.log()

    def restart(self):
        self.stop()
        return self.start()
