"""plugcachectl's small commands, its prompt and its full screen."""
import contextlib
import json
import os
import pty
import re
import select
import subprocess
import termios

import pytest

from ctl_helpers import ctl, fetch, put
from harness import free_port, need, wait_for


@pytest.fixture(params=["serve", "memcached"])
def either(request):
    return request.getfixturevalue(request.param)()


def test_ping_and_flush(either):
    assert " answers in " in ctl("ping", either.where).stdout
    assert "refused" in ctl("ping", f"127.0.0.1:{free_port()}", status=1).stderr
    either.connect().set("a", "x")
    ctl("flush", status=2)
    ctl("flush", either.where)
    assert either.connect().get("a") is None


def test_a_dry_run_of_flush_only_counts(either):
    either.connect().fill([("a", "x"), ("b", "y")])
    assert ctl("flush", either.where, "--dry-run").stdout == "would delete about 2 items\n"
    assert either.connect().get("a") == b"x"


def test_a_dry_run_of_flush_tells_of_queues_and_of_a_refusal(serve):
    server = serve("--queues", "q:", "-M")
    server.connect().fill([("a", "x"), ("q:a", "1"), ("q:b", "2")])
    assert ctl("flush", server.where, "--dry-run").stdout == (
        "would delete about 3 items, of which queues have 2\n")
    assert "-F" in ctl("flush", serve("-F").where, "--dry-run", status=1).stderr


@pytest.mark.parametrize("typed, key", [("n", b"n"), (r"a\x20b", b"a b")])
def test_counters_expiries_and_metadata(either, typed, key):
    for command in [["incr"], ["info"], ["touch", "--ttl", 1]]:
        ctl(*command, either.where, typed, status=3)
    ctl("set", either.where, typed, 10, "--flags", 7)
    assert "never" in ctl("info", either.where, typed).stdout
    assert ctl("incr", either.where, typed).stdout == "11\n"
    assert ctl("incr", either.where, typed, 20).stdout == "31\n"
    assert ctl("decr", either.where, typed, 2).stdout == "29\n"
    ctl("incr", either.where, typed, "1\r\nflush_all", status=2)
    ctl("touch", either.where, typed, status=2)
    ctl("touch", either.where, typed, "--ttl", "0.1s", status=2)
    ctl("touch", either.where, typed, "--ttl", "1h")
    info = dict(map(str.split, ctl("info", either.where, typed).stdout.splitlines()))
    assert (info["bytes"], info["flags"]) == ("2", "7") and 3400 < int(info["ttl"]) <= 3601
    assert fetch(either.connect(), key)[0] == b"29"


def test_help_is_a_command():
    assert ctl("help").stdout == ctl("--help").stdout
    assert ctl("help", "pool", "plan").stdout == ctl("pool", "plan", "--help").stdout


def test_stats_and_top_take_a_pool(serve):
    one, two, down = serve(), serve(), f"127.0.0.1:{free_port()}"
    one.connect().set("a", "x")
    two.connect().fill([("b", "x"), ("c", "x")])
    pool = f"{one.where},{two.where}"
    assert re.findall(r"(\S+) curr_items +(\d)", ctl("stats", pool).stdout) == [
        (one.where, "1"), (two.where, "2")]
    figures = json.loads(ctl("stats", f"{pool},{down}", "--json", status=1).stdout)
    assert figures[two.where]["curr_items"] == 2 and figures[down] is None
    heading, line = map(str.split, ctl("top", pool, "--count", 1).stdout.splitlines())
    assert dict(zip(heading, line))["items"] == "3"
    assert down in ctl("top", f"{pool},{down}", status=1).stderr


def test_usage_sums_by_prefix(either):
    client = either.connect()
    client.fill(((f"user:{n % 2}:{n}", "x" * 100) for n in range(30)), exptime=600)
    client.fill(((f"user:0:day{n}", "x" * 100) for n in range(10)), exptime=80000)
    client.set("plain", "x")
    put(client, b"\x1b/big:1", bytes(90000))

    def rows(*options):
        table, largest = ctl("usage", either.where, *options).stdout.split("\n\n")
        return [line.split(maxsplit=7) for line in table.splitlines()[2:]], largest.split()[4]

    table, largest = rows()
    assert [(row[7], row[0]) for row in table] == [
        (r"\x1B/big:", "1"), ("user:", "40"), ("(no prefix)", "1"), ("(in all)", "42")]
    assert table[1][3:7] == ["75", "25", "0", "0"] and largest == r"\x1B/big:1"
    assert 90000 < int(table[0][1]) < 90100
    assert [row[7] for row in rows("--prefix", "user:")[0]] == ["user:0:", "user:1:", "(in all)"]
    assert rows("--depth", 2)[0][1][7] == "user:0:"
    assert rows("--separator", "/")[0][0][7] == r"\x1B/"


def test_the_prompt_runs_commands_from_a_pipe(either):
    typed = "set a 0 0 4\nMN\\x0D\\x0A\n\nget a\nmn\n"
    typed += "set a 0 0 1\nflush_all\nmg a s\nnonsense\nquit\nmn\n"
    result = ctl("prompt", either.where, input=typed, status=1)
    assert result.stdout.splitlines() == [
        "STORED", "VALUE a 0 4", r"MN\x0D\x0A", "END", "MN", "HD s4", "ERROR"]
    assert "nothing was sent" in result.stderr
    ctl("prompt", either.where, input="get none\n")
    ctl("prompt", either.where, input="nonsense\n", status=1)


@contextlib.contextmanager
def terminal(home, *words):
    """Gives a function that types, and waits until some text is shown. The tool must then end."""
    ours, theirs = pty.openpty()
    modes = termios.tcgetattr(theirs)
    tool = subprocess.Popen([need("plugcachectl"), *words], stdin=theirs, stdout=theirs,
                            env=os.environ | {"TERM": "xterm", "HOME": str(home)})

    def converse(typed, expected):
        shown = bytearray()
        os.write(ours, typed.encode())

        def has_come():
            while select.select([ours], [], [], 0)[0]:
                shown.extend(os.read(ours, 65536))
            return re.search(expected, shown.decode(), re.S)

        wait_for(has_come, expected)
        return shown.decode()

    try:
        yield converse
        assert wait_for(lambda: tool.poll() is not None) and tool.returncode == 0
        assert termios.tcgetattr(theirs) == modes
    finally:
        tool.kill()
        tool.wait()
        os.close(ours)
        os.close(theirs)


def test_top_fills_eighty_columns_and_quits(serve, memcached, tmp_path):
    ours, theirs, down = serve(), memcached(), f"127.0.0.1:{free_port()}"
    ours.connect().values(["hot" + "x" * 200] * 20000)
    pool = f"{ours.where},{theirs.where},{down}"
    with terminal(tmp_path, "top", pool, "--timeout", "1m") as converse:
        rows = re.split("[\r\n]|\x1b\\[.*?[a-zA-Z]", converse("", "hotx{39}"))
        assert max(map(len, rows)) == 80
        assert [row.split()[0] for row in rows if "down:" in row] == [down]
        converse("b", "BY BYTES")
        converse("q", "1049l")


def test_the_prompt_remembers_commands_but_not_values(serve, tmp_path):
    server = serve()
    with terminal(tmp_path, "prompt", server.where) as converse:
        converse("", "> ")
        converse("set a 0 0 6\n", "value> ")
        converse("secret\n", "STORED.*> ")
        converse("get a\n", "END.*> ")
        converse("exit\n", "exit")
    with terminal(tmp_path, "prompt", server.where) as converse:
        converse("", "> ")
        converse("\x10\x10\n", "VALUE a 0 6.*> ")
        converse("quit\n", "quit")
    history = tmp_path / ".plugcachectl_history"
    assert "secret" not in history.read_text() and history.stat().st_mode & 0o777 == 0o600
