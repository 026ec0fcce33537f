"""A small Debian, booted with systemd in a container that has no network but its own loopback.

PLUGCACHED_DEB names the package under test. It takes root, and a Debian mirror.
"""
import contextlib
import os
import pathlib
import platform
import shutil
import signal
import subprocess

import pytest

from harness import PATIENCE, lacks, need, run, wait_for

DEB = pathlib.Path(os.environ["PLUGCACHED_DEB"])


class Machine:
    def __init__(self, root, init):
        self.root, self.init = root, init

    def run(self, script):
        return run("nsenter", "--all", f"--target={self.init}", "sh", "-euc", script,
                   env={"PATH": "/usr/sbin:/usr/bin:/sbin:/bin"})

    def do(self, script):
        done = self.run(script)
        assert done.returncode == 0, (
            done.stdout + done.stderr + self.run("journalctl -n 30 -u plugcached").stdout)
        return done.stdout.strip()

    def write(self, path, text):
        file = self.root / path.lstrip("/")
        file.parent.mkdir(parents=True, exist_ok=True)
        file.write_text(text)

    def install(self, deb=DEB):
        shutil.copy(deb, self.root / "root/package.deb")
        self.do("dpkg --force-confold -i /root/package.deb")

    def configure(self, flags, unit=""):
        self.write("/etc/plugcached.conf", f'FLAGS="{flags}"\n')
        self.write("/etc/systemd/system/plugcached.service.d/test.conf", "[Service]\n" + unit)
        self.do("systemctl daemon-reload")

    def show(self, name):
        return self.do(f"systemctl show plugcached --value -p {name}")


def children_of(pid):
    return pathlib.Path(f"/proc/{pid}/task/{pid}/children").read_text().split()


def init_under(pid):
    return next((child for child in children_of(pid)
                 if run("cat", f"/proc/{child}/comm").stdout == "systemd\n"), None)


@pytest.fixture(scope="session")
def cgroups():
    """New control groups below our own, in the hierarchies that the container's systemd uses."""
    if os.geteuid() != 0:
        lacks("root")
    top = pathlib.Path("/sys/fs/cgroup")
    mounts = {"name=systemd": top / "systemd",
              "": top if (top / "cgroup.procs").exists() else top / "unified"}
    lines = pathlib.Path("/proc/self/cgroup").read_text().splitlines()
    groups = [mounts[name] / path.lstrip("/") / f"plugcached-test-{os.getpid()}"
              for _, name, path in (line.split(":", 2) for line in lines)
              if name in mounts and mounts[name].exists()]
    for group in groups:
        group.mkdir()
    yield groups
    for group in groups:
        for folder, _, _ in os.walk(group, topdown=False):
            with contextlib.suppress(OSError):
                os.rmdir(folder)


@pytest.fixture(scope="session")
def booted(tmp_path_factory, cgroups):
    root = tmp_path_factory.mktemp("machine") / "root"
    libraries = run("dpkg-deb", "-f", DEB, "Depends").stdout.split(",")
    packages = ["systemd", "libnss-systemd", "iproute2", *(each.split()[0] for each in libraries)]
    made = run(need("mmdebstrap"), "--variant=essential", "--include=" + ",".join(packages),
               platform.freedesktop_os_release()["VERSION_CODENAME"], root)
    assert made.returncode == 0, made.stderr
    (root / "etc/hosts").write_text("127.0.0.1 localhost\n")
    with subprocess.Popen(
        [need("systemd-nspawn"), "--quiet", "--boot", "--private-network", "--register=no",
         "--keep-unit", "--link-journal=no", "--console=passive", "--directory", root,
         f"--machine=plugcached-test-{os.getpid()}"],
        stdout=subprocess.DEVNULL,
        preexec_fn=lambda: [(group / "cgroup.procs").write_text("0") for group in cgroups],
    ) as container:
        try:
            machine = Machine(root, wait_for(lambda: init_under(container.pid)))
            wait_for(lambda: machine.run("systemctl is-active multi-user.target").returncode == 0)
            yield machine
        finally:
            container.send_signal(signal.SIGTERM)
            container.wait(PATIENCE)
    shutil.rmtree(root)


@pytest.fixture
def machine(booted):
    """Without plugcached, or any trace of it."""
    yield booted
    booted.do("""dpkg --purge plugcached
        systemctl stop plugcached || true
        userdel plugcached || true
        rm -rf /etc/systemd/system/plugcached* /etc/secrets /var/lib/private /var/lib/plugcached""")
