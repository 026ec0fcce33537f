"""Hosts in network namespaces of their own, on a bridge that reaches nothing else."""
import contextlib
import ctypes
import os
import subprocess

from harness import lacks, need, run, wait_for

LIFETIME = 4 * 3600  # seconds, after which a namespace ends by itself
CLONE_NEWNET = 0x40000000


class Host:
    def __init__(self, address):
        self.address = address
        self.holder = subprocess.Popen([need("unshare"), "--net", "sleep", str(LIFETIME)])
        self.path = f"/proc/{self.holder.pid}/ns/net"
        self.wrapper = [need("nsenter"), f"--net={self.path}"]
        wait_for(lambda: self.holder.poll() is not None or
                 os.readlink(self.path) != os.readlink("/proc/thread-self/ns/net"))
        if self.holder.poll() is not None:
            lacks("the right to make network namespaces")

    def ip(self, *lines):
        run(*self.wrapper, need("ip"), "-batch", "-", input="\n".join(lines), check=True)

    def drop(self, *matches):
        """Drops the arriving packets that match any of these nftables expressions, no others."""
        rules = "".join(f'iifname "eth0" {match} drop\n' for match in matches)
        run(*self.wrapper, need("nft"), "-f", "-", check=True, input=(
            "flush ruleset\ntable ip faults {\nchain input {\n"
            f"type filter hook input priority 0\n{rules}}}\n}}\n"))

    @contextlib.contextmanager
    def entered(self):
        """For this thread, and for the threads and processes that it starts meanwhile."""
        setns = ctypes.CDLL(None).setns
        with open("/proc/thread-self/ns/net") as home, open(self.path) as there:
            assert setns(there.fileno(), CLONE_NEWNET) == 0
            try:
                yield
            finally:
                assert setns(home.fileno(), CLONE_NEWNET) == 0

    def close(self):
        self.holder.kill()
        self.holder.wait()


@contextlib.contextmanager
def network(count):
    """Gives the hosts. Meanwhile the calling thread is on the bridge's own host."""
    with contextlib.ExitStack() as stack:
        hub, *hosts = [stack.enter_context(contextlib.closing(Host(f"192.0.2.{number}")))
                       for number in range(1, count + 2)]
        hub.ip("link set lo up", "link add hub type bridge", "link set hub up",
               f"address add {hub.address}/24 dev hub")
        for number, host in enumerate(hosts):
            hub.ip(f"link add port{number} type veth peer name eth0 netns {host.holder.pid}",
                   f"link set port{number} master hub up")
            host.ip("link set lo up", "link set eth0 up", f"address add {host.address}/24 dev eth0")
        with hub.entered():
            yield hosts
