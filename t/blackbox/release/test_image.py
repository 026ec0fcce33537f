"""The entry point of the container image takes what that of memcached's image takes."""
import os
import signal
import subprocess

import pytest

from harness import PATIENCE, PREFIX, SOURCE, need, run, wait_for

SCRIPTS = SOURCE / "contrib/docker"
EVERYWHERE = ["-l", "0.0.0.0", *["-l", "::"] * os.path.exists("/proc/net/if_inet6")]


def environment(programs):
    return os.environ | {"PATH": f"{SCRIPTS}:{programs}:{os.environ['PATH']}"}


@pytest.fixture
def flags_for(tmp_path):
    """The arguments that reach the server."""
    (tmp_path / "plugcached").write_text('#!/bin/sh\nprintf "%s\\n" "$@"\n')
    (tmp_path / "plugcached").chmod(0o755)
    return lambda *words: run(
        SCRIPTS / "docker-entrypoint.sh", *words, env=environment(tmp_path)).stdout.splitlines()


@pytest.mark.parametrize("name", [[], ["memcached"], ["plugcached"]], ids=str)
def test_it_listens_everywhere_unless_told_where(flags_for, name):
    for flags in [[], ["-m", "64"], ["-m 64", "-vv"], ["-Elmdb"], ["-vPlock"], ["-Y", "list"],
                  ["--listen-backlog=9"], ["--lock-memory", "--unix-mask", "770"]]:
        assert flags_for(*name, *flags) == EVERYWHERE + flags
    for flags in [["-l", "::1"], ["-m", "8", "-l ::1"], ["-vvl::1"], ["--listen", "::1"],
                  ["--listen=::1"], ["-s", "socket"], ["-Ms", "socket"], ["--unix-socket=socket"]]:
        assert flags_for(*name, *flags) == flags


def test_another_command_is_run_as_it_is(flags_for):
    assert flags_for("sh", "-c", 'echo "$0"', "two words") == ["two words"]


def test_the_server_is_process_one_serves_every_address_and_stops_on_sigterm(tmp_path):
    """In namespaces of its own, as in a container."""
    apart = [need("unshare"), "--map-root-user", "--net", "--pid", "--fork", "--kill-child"]
    script = f'{need("ip")} link set lo up && exec docker-entrypoint.sh "$@"'
    with subprocess.Popen([*apart, "sh", "-c", script, "sh", "-u", "root", "-m", "8"],
                          env=environment(PREFIX / "bin"), cwd=tmp_path) as container:
        try:
            inside = [need("nsenter"), f"--target={container.pid}", "--user", "--net",
                      "--preserve-credentials", need("plugcachectl")]
            stats = wait_for(lambda: run(*inside, "stats", "127.0.0.2:11211").stdout)
            assert ["pid", "1"] in [line.split() for line in stats.splitlines()]
            with open(f"/proc/{container.pid}/task/{container.pid}/children") as children:
                os.kill(int(children.read()), signal.SIGTERM)
            assert container.wait(PATIENCE) == 0
        finally:
            container.kill()
