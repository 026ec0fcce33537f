"""The Debian package and its unit, under a real systemd.

PLUGCACHED_OLD_DEB may name an earlier package to upgrade from.
"""
import os

import pytest

from credentials import certificate
from harness import wait_for

HERE = "127.0.0.1:11211"
OLD_DEB = [os.environ[name] for name in ["PLUGCACHED_OLD_DEB"] if name in os.environ]


def test_installing_starts_nothing_and_systemd_finds_no_fault(machine):
    machine.install()
    machine.install()
    assert (machine.show("ActiveState"), machine.show("UnitFileState")) == ("inactive", "disabled")
    assert machine.do("systemd-analyze verify --man=no plugcached.service 2>&1") == ""
    machine.do("systemd-analyze security --threshold=20 plugcached.service")


@pytest.mark.parametrize("start", ["enable --now", "start"])
def test_an_upgrade_restarts_the_service_and_a_removal_stops_it(machine, start):
    machine.install(*OLD_DEB)
    machine.configure("-l 127.0.0.1 -E tokyocabinet")
    machine.do(f"systemctl {start} plugcached; plugcachectl set {HERE} key kept")
    old = machine.show("MainPID")
    machine.install()
    new = machine.show("MainPID")
    assert new not in [old, "0"] and machine.do(f"plugcachectl get {HERE} key") == "kept"
    machine.do("grep ^plugcached: /etc/group")
    machine.do(f"dpkg --remove plugcached; test ! -e /proc/{new}")
    machine.do("dpkg --purge plugcached; test -s /var/lib/plugcached/plugcached.tch")
    assert machine.do("find /etc -name 'plugcached.service' -o -name plugcached.conf") == ""


@pytest.mark.parametrize("engine", ["default", "hybrid", "tokyocabinet", "lmdb"])
def test_the_sandbox_lets_each_engine_work_and_stop_cleanly(machine, engine):
    machine.install()
    durable = "" if engine == "default" else "-O durability=power"
    machine.configure(f"-l localhost -E {engine} {durable} --http 127.0.0.1:8080")
    machine.do(f"systemctl start plugcached; plugcachectl set {HERE} key x")
    machine.do("systemctl stop plugcached")
    assert machine.show("Result") == "success"


def give_secrets(machine, folder, name):
    """A certificate and a user of this name, which only root and the group plugcached can read."""
    machine.write("/etc/secrets/server.pem", certificate(folder, name).read_text())
    machine.write("/etc/secrets/users", f"{name}:password\n")
    machine.do("chgrp -R plugcached /etc/secrets; chmod -R g+rX,o= /etc/secrets")


def accepts_secrets(machine):
    return machine.run(f"plugcachectl stats {HERE} --tls --tls-ca /etc/secrets/server.pem "
                       "--auth-file /etc/secrets/users").returncode == 0


@pytest.mark.parametrize("temporary_user", [False, True])
def test_a_reload_reads_secrets_that_belong_to_the_group(machine, tmp_path, temporary_user):
    machine.install()
    machine.configure("-l 127.0.0.1 -Y /etc/secrets/users -Z "
                      "-o ssl_chain_cert=/etc/secrets/server.pem",
                      "User=temporary\nSupplementaryGroups=plugcached" * temporary_user)
    give_secrets(machine, tmp_path, "first")
    machine.do("systemctl start plugcached")
    process = machine.show("MainPID")
    assert accepts_secrets(machine)
    give_secrets(machine, tmp_path, "second")
    assert not accepts_secrets(machine)
    machine.do("systemctl reload plugcached")
    wait_for(lambda: accepts_secrets(machine))
    assert machine.show("MainPID") == process


def test_credentials_bring_in_secrets_that_only_root_can_read(machine, tmp_path):
    machine.install()
    copies = "/run/credentials/plugcached.service"
    machine.configure(f"-l 127.0.0.1 -Y {copies}/users -Z -o ssl_chain_cert={copies}/server.pem",
                      "LoadCredential=users:/etc/secrets/users\n"
                      "LoadCredential=server.pem:/etc/secrets/server.pem")
    for name in ["first", "second"]:
        give_secrets(machine, tmp_path, name)
        machine.do("chmod -R go= /etc/secrets; systemctl restart plugcached")
        assert accepts_secrets(machine)


def test_another_user_of_the_group_can_reach_a_unix_socket(machine):
    machine.install()
    machine.configure("-s /run/plugcached/socket -a 770")
    machine.do("systemctl start plugcached; setpriv --reuid=nobody --regid=plugcached "
               "--clear-groups plugcachectl stats /run/plugcached/socket")


def test_it_waits_for_an_address_that_comes_late(machine):
    machine.install()
    machine.configure("-l 192.0.2.1", "RestartSec=10ms")
    assert "network-online.target" in set(machine.show("Wants").split()) & set(
        machine.show("After").split())
    assert machine.run("systemctl start plugcached").returncode != 0
    wait_for(lambda: int(machine.show("NRestarts")) > 10, "more tries than systemd's usual five")
    machine.do("ip address add 192.0.2.1/32 dev lo")
    wait_for(lambda: machine.run("plugcachectl stats 192.0.2.1:11211").returncode == 0)


def test_a_long_recovery_and_a_long_stop_are_not_cut_short(machine):
    machine.install()
    assert machine.show("TimeoutStartUSec") == "infinity"
    assert machine.show("TimeoutStopUSec") == "15min"
