"""Starts servers on core 0 and the load on core 1, from the top of a build tree."""
import contextlib
import dataclasses
import os
import pathlib
import resource
import shlex
import socket
import subprocess
import tempfile
import time
from collections.abc import Iterator

LOAD = os.path.abspath("t/bench/load")
FLAGS = "-u root -l 127.0.0.1 -p {port} -m {mb} -t 1 -c 16000"
MEMCACHED = f"memcached {FLAGS}"
PLUGCACHED = f"{os.path.abspath('server/plugcached')} {FLAGS}"
LINKED = f"{os.path.abspath('t/bench/linked')} {FLAGS}"
BOTH = {"memcached": MEMCACHED, "plugcached": PLUGCACHED}

resource.setrlimit(resource.RLIMIT_NOFILE, (resource.getrlimit(resource.RLIMIT_NOFILE)[1],) * 2)


def load(*arguments: object, feed: str = "") -> list[float]:
    done = subprocess.run(["taskset", "-c", "1", LOAD, *map(str, arguments)], check=True,
                          input=feed, stdout=subprocess.PIPE, text=True)
    return [float(word) for word in done.stdout.split()]


@dataclasses.dataclass
class Server:
    argv: list[str]
    port: int
    folder: pathlib.Path
    process: "subprocess.Popen[bytes]" = dataclasses.field(init=False)

    def start(self) -> None:
        self.process = subprocess.Popen(self.argv, cwd=self.folder, stderr=subprocess.DEVNULL)
        while self.process.poll() is None:
            with contextlib.suppress(OSError), self.connect():
                return
            time.sleep(0.005)
        raise RuntimeError(f"{shlex.join(self.argv)} did not start")

    def kill(self) -> None:
        self.process.kill()
        self.process.wait()

    def connect(self) -> socket.socket:
        return socket.create_connection(("127.0.0.1", self.port))

    def stats(self, group: str = "") -> dict[str, str]:
        with self.connect() as connection:
            connection.sendall(f"stats {group}\r\nquit\r\n".encode())
            return dict(line.split()[1:3] for line in connection.makefile() if line[0] == "S")

    def mebibytes(self, field: str) -> float:
        lines = pathlib.Path(f"/proc/{self.process.pid}/status").read_text().splitlines()
        return next(int(line.split()[1]) for line in lines if line.startswith(field)) / 1024


@contextlib.contextmanager
def serving(command: str, mb: int, core: int = 0) -> Iterator[Server]:
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    with tempfile.TemporaryDirectory(prefix="plugcached-bench-") as folder:
        argv = ["taskset", "-c", str(core), *shlex.split(command.format(port=port, mb=mb))]
        server = Server(argv, port, pathlib.Path(folder))
        server.start()
        try:
            yield server
        finally:
            server.kill()
