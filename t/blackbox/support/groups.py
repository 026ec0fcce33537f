"""A group of managed servers with their companions, and the etcd that they use."""
import contextlib
import signal
import subprocess

from harness import PATIENCE, Client, free_port, need, run, wait_for

NAME = "test"


class Process:
    """A program that can be killed and started again. Its output goes to a file."""

    def __init__(self, log, *command):
        self.path, self.command, self.process = log, [*map(str, command)], None

    def start(self):
        with open(self.path, "ab") as log:
            self.process = subprocess.Popen(self.command, stdin=subprocess.DEVNULL, stdout=log,
                                            stderr=log)
        return self

    def log(self):
        return self.path.read_text(errors="replace")

    def end(self, how):
        process, self.process = self.process, None
        if not process:
            return 0
        try:
            process.send_signal(how)
            process.send_signal(signal.SIGCONT)
            return process.wait(PATIENCE)
        finally:
            process.kill()

    def kill(self):
        self.end(signal.SIGKILL)

    def stop(self):
        assert self.end(signal.SIGTERM) == 0, self.log()


def etcd_member(folder, name, url, peers, *flags, wrapper=()):
    """`peers` is {name: URL}. Its elections are quick, so that it grants short leases."""
    return Process(
        folder / f"{name}.log", *wrapper, need("etcd"), "--name", name, "--data-dir", folder / name,
        "--listen-client-urls", url, "--advertise-client-urls", url,
        "--listen-peer-urls", peers[name], "--initial-advertise-peer-urls", peers[name],
        "--initial-cluster", ",".join(f"{each}={peer}" for each, peer in peers.items()),
        "--heartbeat-interval", 50, "--election-timeout", 500, "--pre-vote", "--bcrypt-cost", 4,
        *flags)


def lone_etcd(folder, *flags, scheme="http"):
    """Returns the process, which is not started, and its URL."""
    url = f"{scheme}://127.0.0.1:{free_port()}"
    return etcd_member(folder, "etcd", url, {"etcd": f"http://127.0.0.1:{free_port()}"},
                       *flags), url


def companion(server, *options, wrapper=()):
    return Process(server.folder / "companion.log", *wrapper, need("plugcachectl"), "failover",
                   server.where, "--group", NAME, *options)


class Group:
    """`etcd_options` are plugcachectl's, such as --etcd URL."""

    def __init__(self, servers, etcd_options, wrapper=()):
        self.servers, self.etcd_options, self.wrapper = servers, etcd_options, wrapper
        self.companions = {}

    def ctl(self, command, *words):
        return run(*self.wrapper, need("plugcachectl"), command, *words, "--group", NAME,
                   *self.etcd_options)

    def members(self):
        """{address: [role, link, voter]}"""
        return {address: rest for address, *rest in
                map(str.split, self.ctl("members").stdout.splitlines()[1:])}

    def await_primary(self, other_than=None, voters=None):
        """Waits until a running server is the primary, with all the others or so many as voters."""
        def find():
            members = self.members()
            running = [server for server in self.servers if server.process]
            count = sum(members.get(each.where) == ["replica", "up", "yes"] for each in running)
            return count >= (len(running) - 1 if voters is None else voters) and next(
                (each for each in running if members.get(each.where, [""])[0] == "primary"
                 and each is not other_than), None)

        return wait_for(find, "a primary and its replicas")

    def others(self, *excepted):
        return [server for server in self.servers if server not in excepted]

    def store(self, items, excepted=None):
        """At whichever server takes them, as a client with retries would."""
        def is_stored(server):
            with contextlib.suppress(OSError), Client(server.address) as client:
                return client.fill(items.items()) == {"STORED"}

        wait_for(lambda: any(is_stored(each) for each in self.others(excepted) if each.process))

    def stop_companions(self):
        with contextlib.ExitStack() as stack:
            for each in self.companions.values():
                stack.callback(each.stop)
