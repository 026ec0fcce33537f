"""What the tests of the disk engines share."""
import os

from harness import refusal, wait_for

FILES = {"tokyocabinet": "plugcached.tch", "lmdb": "plugcached.mdb", "sqlite": "plugcached.db"}
FAILED = "SERVER_ERROR storage failed: disk full or I/O error"


def database(server):
    return server.folder / FILES[server.engine]


def numbered(count, size, prefix="key"):
    return {f"{prefix}{number}": os.urandom(size) for number in range(count)}


def await_checkpoint(client):
    """A backup starts with one."""
    wait_for(lambda: client.ask("backup") == "OK")


def refused(server, *flags):
    """Why the server does not start. Its files must be left as they are."""

    def files():
        return {
            file.name: file.is_file() and file.read_bytes()
            for file in server.folder.glob("plugcached.*")
        }

    before = files()
    said = refusal("-l", "127.0.0.1", "-E", server.engine, *flags, cwd=server.folder, timeout=60)
    assert files() == before, said
    return said
