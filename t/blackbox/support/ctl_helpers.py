"""What the tests of plugcachectl share."""
import base64
import contextlib
import os
import pty
import socket
import subprocess
import threading

from harness import PATIENCE, as_bytes, need, run


def ctl(*words, status=0, **options):
    result = run(need("plugcachectl"), *words, **options)
    assert result.returncode == status, (result.stdout, result.stderr)
    return result


def on_terminal(*words):
    """All that the tool shows on a terminal."""
    ours, theirs = pty.openpty()
    shown = b""
    with subprocess.Popen([need("plugcachectl"), *map(str, words)], stdout=theirs, stderr=theirs):
        os.close(theirs)
        with contextlib.suppress(OSError):
            while piece := os.read(ours, 65536):
                shown += piece
    os.close(ours)
    return shown


def put(client, key, value, flags=0, exptime=0):
    """Stores under any bytes as the key."""
    line = b"ms %s %d b F%d T%d" % (base64.b64encode(as_bytes(key)), len(value), flags, exptime)
    assert client.ask(line, value) == "HD"


def fetch(client, key):
    """(value, flags, seconds left), or None."""
    reply, *words = client.ask(b"mg %s b v f t" % base64.b64encode(as_bytes(key))).split()
    if reply == "EN":
        return None
    return client.read(int(words[0]) + 2)[:-2], int(words[1][1:]), int(words[2][1:])


@contextlib.contextmanager
def scripted_server(answer):
    """Serves one connection. answer(line) gives the reply to each line, or None to hang up."""
    def serve():
        with listener.accept()[0] as peer, peer.makefile("rb") as lines:
            with contextlib.suppress(ConnectionError):
                for line in lines:
                    if (reply := answer(line.strip().decode())) is None:
                        break
                    peer.sendall(reply.encode())

    with socket.create_server(("127.0.0.1", 0)) as listener:
        listener.settimeout(PATIENCE)
        thread = threading.Thread(target=serve)
        thread.start()
        try:
            yield f"127.0.0.1:{listener.getsockname()[1]}"
        finally:
            thread.join()
