"""What the tests of the disk engines share."""
import os

from harness import refusal, wait_for

FILES = {"tokyocabinet": "plugcached.tch", "lmdb": "plugcached.mdb", "sqlite": "plugcached.db",
         "hybrid": "plugcached.hybrid/items"}
FAILED = "SERVER_ERROR storage failed: disk full or I/O error"


def database(server):
    return server.folder / FILES[server.engine]


def backup_of(server):
    first, *rest = FILES[server.engine].split("/")
    return server.folder.joinpath(f"{first}.backup", *rest)


def files_of(server):
    found = [*server.folder.glob("plugcached.*"), *server.folder.glob("plugcached.*/*")]
    return [file for file in found if not file.is_dir()]


def numbered(count, size, prefix="key"):
    return {f"{prefix}{number}": os.urandom(size) for number in range(count)}


def await_checkpoint(client):
    """A backup starts with one."""
    wait_for(lambda: client.ask("backup") == "OK")


def refused(server, *flags):
    """Why the server does not start. Its files must be left as they are."""

    def files():
        return {file: file.is_file() and file.read_bytes() for file in files_of(server)}

    before = files()
    said = refusal("-l", "127.0.0.1", "-E", server.engine, *flags, cwd=server.folder, timeout=60)
    assert files() == before, said
    return said
