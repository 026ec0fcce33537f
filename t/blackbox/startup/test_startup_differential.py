"""Whatever memcached starts with, plugcached starts with, and it means the same.

DIFFERENTIAL_STARTS sets the number of generated starts, and DIFFERENTIAL_FIRST the first seed.
"""
import json
import os
import sys
import tempfile

import pytest

from harness import SERVER, SOURCE, lacks, need, run
from start_lines import ADDRESSES, DEPLOYMENTS, generate, options_in

PROBE = SOURCE / "t/blackbox/support/startup_probe.py"
STARTS = int(os.environ.get("DIFFERENTIAL_STARTS", 40))
SEED = int(os.environ.get("DIFFERENTIAL_FIRST", 0))


@pytest.fixture(scope="module")
def confined():
    """The start of a command that runs in namespaces of its own."""
    command = [need("unshare"), *["--map-root-user"] * (os.geteuid() != 0), "--net", "--pid",
               "--fork", "--kill-child", "--mount-proc"]
    if run(*command, "true").returncode != 0:
        lacks("permission to make namespaces")
    return command


@pytest.fixture(scope="module")
def compare(confined):
    """compare(starts) requires that none differs, and returns whether memcached served each."""

    def run_probe(starts):
        with tempfile.TemporaryDirectory() as scratch:
            done = run(*confined, sys.executable, PROBE, scratch, timeout=None,
                       input=json.dumps([start.as_json() for start in starts]))
        assert done.returncode == 0, done.stderr
        verdicts = json.loads(done.stdout)
        faults = [f"{start}\n    {verdict['faults']}"
                  for start, verdict in zip(starts, verdicts, strict=True) if verdict["faults"]]
        assert not faults, "\n".join(faults)
        return [verdict["memcached serves"] for verdict in verdicts]

    return run_probe


@pytest.fixture(scope="module")
def options():
    found = options_in(run(need("memcached"), "-h").stdout)
    assert len(found) > 80
    return found


def test_real_deployments_start_alike(compare):
    served = compare(DEPLOYMENTS)
    assert [start for start, did in zip(DEPLOYMENTS, served) if not did] == []


def test_every_option_in_memcacheds_help_starts_alike(compare, options):
    """Values are tried in turn until memcached serves with one."""
    for turn in range(4):
        tries = [(option, value) for option in options for value in option.values()[turn:][:1]]
        served = compare([option.use(value, option.spellings(value)[0]) for option, value in tries])
        done = [option for (option, _), did in zip(tries, served) if did]
        options = [option for option in options if option not in done]
    assert options == []


def test_every_form_of_address_starts_alike(compare, options):
    listen = next(option for option in options if option.name == "listen")
    served = compare([listen.use(address, ["-l", address]) for address in ADDRESSES])
    # A machine may have no IPv6.
    assert [each for each, did in zip(ADDRESSES, served) if not did and "::" not in each] == []


@pytest.mark.parametrize("first", range(SEED, SEED + STARTS, 200))
def test_generated_starts_are_alike(compare, options, first):
    seeds = range(first, min(first + 200, SEED + STARTS))
    served = compare([generate(options, seed) for seed in seeds])
    assert sum(served) >= len(served) // 3


def test_an_interfaces_name_and_a_missing_ipv6_do_not_stop_the_start(confined):
    """memcached refuses both."""
    script = f"""
import pathlib, subprocess, startup_probe
startup_probe.raise_loopback()
if (switch := pathlib.Path("/proc/sys/net/ipv6/conf/lo/disable_ipv6")).exists():
    switch.write_text("1")
subprocess.run(["{SERVER}", "-u", "root", "-d", "-l", "lo:5000,127.0.0.2,::1"], check=True)
print(startup_probe.listeners())
"""
    done = run(*confined, sys.executable, "-c", script, cwd=PROBE.parent)
    assert done.stdout == "[('tcp', '127.0.0.1', 5000), ('tcp', '127.0.0.2', 11211)]\n", done.stderr
    assert "warning: -l and -p: cannot listen on ::1" in done.stderr
