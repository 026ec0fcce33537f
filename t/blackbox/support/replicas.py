"""What the tests of replication share."""
import contextlib
import os
import select
import signal
import socket
import threading
import urllib.parse

from harness import Client, free_port, wait_for

ALLOW = "--allow-replicas"


def contents(server):
    """Each item with its flags and CAS, and whether it expires."""
    with Client(server.address) as client:
        lines = [line.split() for line in client.lines("lru_crawler metadump all")]
        expires = {urllib.parse.unquote(key[4:]): exp != "exp=-1" for key, exp, *_ in lines}
        return {key: (*item, expires[key]) for key, item in client.items(expires).items()}


def await_link(replica, state="up"):
    wait_for(lambda: replica.stats()["replication_link"] == state, f"the link to be {state}")


def await_same(primary, *replicas):
    for replica in replicas:
        wait_for(lambda: contents(replica) == contents(primary), "both to hold the same")


@contextlib.contextmanager
def paused(server):
    server.process.send_signal(signal.SIGSTOP)
    os.waitid(os.P_PID, server.process.pid, os.WSTOPPED)
    try:
        yield
    finally:
        server.process.send_signal(signal.SIGCONT)


class Cable:
    """Passes a replica's connections on, until it is cut. It counts what the primary sends."""

    def __init__(self, target):
        self.listener = socket.create_server(("127.0.0.1", free_port()))
        self.where = "127.0.0.1:%d" % self.listener.getsockname()[1]
        self.target, self.is_cut, self.done = target, False, False
        self.received = 0
        self.before_request = lambda data: None
        self.thread = threading.Thread(target=self.run)

    def __enter__(self):
        self.thread.start()
        return self

    def __exit__(self, *_):
        self.done = True
        self.thread.join()
        self.listener.close()

    def run(self):
        while not self.done:
            if select.select([self.listener], [], [], 0.02)[0]:
                with contextlib.suppress(OSError), self.listener.accept()[0] as near:
                    with socket.create_connection(self.target) as far:
                        self.relay(near, far)

    def relay(self, near, far):
        other = {near: far, far: near}
        while not self.is_cut and not self.done:
            for side in select.select(list(other), [], [], 0.02)[0]:
                if not (data := side.recv(30000)):
                    return
                if side is far:
                    self.received += len(data)
                else:
                    self.before_request(data)
                other[side].sendall(data)
