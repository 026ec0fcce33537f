"""plugcachectl's commands for one server."""
import itertools
import json
import os
import random
import re
import subprocess

import pytest

from ctl_helpers import ctl, fetch, on_terminal, put, scripted_server
from harness import PREFIX, SOURCE, free_port, need, run


@pytest.fixture(params=["plugcached", "memcached"])
def start(request, serve, memcached):
    return serve if request.param == "plugcached" else memcached


def test_stats_come_as_text_and_as_typed_json(start):
    server = start()
    server.connect().set("a", "1")
    assert re.search(r"^curr_items +1$", ctl("stats", server.where).stdout, re.M)
    stats = json.loads(ctl("stats", server.where, "--json").stdout)
    assert (stats["curr_items"], stats["pid"]) == (1, server.process.pid)
    assert isinstance(stats["version"], str) and isinstance(stats["rusage_user"], float)
    settings = json.loads(ctl("stats", server.where, "--json", "--group", "settings").stdout)
    assert settings["tcpport"] == server.port


def test_top_shows_the_rates_of_each_interval(serve):
    """The samples are a real server's, and the requests come just before the second is taken."""
    client = serve().connect()
    client.set("a", "1")
    requests = iter([["b"] * 900, ["a"] * 300 + ["b"] * 100, []])

    def sample(command):
        client.values(next(requests))
        return "\r\n".join([*client.lines(command), "END\r\n"])

    with scripted_server(sample) as where:
        heading, *lines = map(str.split, ctl("top", where, "--count", 2).stdout.splitlines())
    busy, idle = (dict(zip(heading, line)) for line in lines)
    assert 0 < int(busy["get/s"]) <= 400 and busy["hit%"] == "75.0" and busy["items"] == "1"
    assert (idle["get/s"], idle["hit%"]) == ("0", "-")


@pytest.mark.parametrize("typed, key", [("App\\User", b"App\\User"), (r"a\x20\x00", b"a \0")])
def test_set_get_and_delete_keep_exact_bytes(start, typed, key):
    server = start()
    value = bytes(range(256)) + b"\r\nEND\r\n"
    ctl("set", server.where, typed, "--flags", 7, "--ttl", 5000000, input=value, text=False)
    stored, flags, left = fetch(server.connect(), key)
    assert (stored, flags) == (value, 7) and abs(left - 5000000) < 10
    assert ctl("get", server.where, typed, text=False).stdout == value
    assert ctl("keys", server.where).stdout == typed + "\n"
    ctl("set", server.where, typed, "--", "-5")
    assert ctl("get", server.where, typed).stdout == "-5"
    ctl("delete", server.where, typed)
    ctl("delete", server.where, typed, status=3)
    assert ctl("get", server.where, typed, status=3).stdout == ""


def test_keys_are_chosen_by_prefix_and_can_be_typed_back(start):
    server = start()
    for key in [b"user:1", b"user:\\x41", b"user:\n\xff", b"other"]:
        put(server.connect(), key, key.hex().encode())
    keys = ctl("keys", server.where, "--prefix", "user:").stdout.split()
    values = {bytes.fromhex(ctl("get", server.where, key).stdout) for key in keys}
    assert values == {b"user:1", b"user:\\x41", b"user:\n\xff"}


def test_a_terminal_gets_only_text(serve):
    server = serve()
    put(server.connect(), b"k\x1b[2J", b"one\x1b[2J\ntwo\x9b")
    assert on_terminal("keys", server.where) == b"k\\x1B[2J\r\n"
    assert on_terminal("get", server.where, r"k\x1B[2J") == b"one\\x1B[2J\r\ntwo\\x9B\r\n"
    assert b"a dump is binary" in on_terminal("dump", server.where, "-")


def test_a_value_under_a_bad_key_is_not_run_as_commands(start):
    server = start()
    assert "too long" in ctl("set", server.where, "k" * 251, "flush_all", status=1).stderr
    assert server.stats()["cmd_flush"] == 0


def test_a_busy_crawler_is_waited_for_but_not_for_ever():
    replies = iter(["BUSY crawling\r\n"] * 3 + ["key=a exp=-1 size=60\nEND\r\n"])
    with scripted_server(lambda _: next(replies)) as where:
        assert ctl("keys", where).stdout == "a\n"
    with scripted_server(lambda _: "BUSY crawling\r\n") as where:
        assert "stays busy" in ctl("keys", where, "--timeout", 1, status=1).stderr


def test_a_server_that_will_not_list_its_keys_is_quoted(start):
    assert "metadump not allowed" in ctl("keys", start("-X").where, status=1).stderr


def waste_of(output):
    return [int(number) for number in re.findall(r"(\d+) bytes", output)]


def test_slabs_suggests_sizes_that_waste_what_it_says(start, serve):
    def fill(server):
        for size, exptime in [(33, 0), (500, 900), (1111, 0)]:
            server.connect().fill(((f"{size:04}{i:04}", "v" * size) for i in range(900)), exptime)
        return ctl("slabs", server.where).stdout

    before = fill(start())
    assert [line.split()[4] for line in before.splitlines()[3:6]] == ["900"] * 3
    assert before.endswith("-O sizes=60:532:1140\n")
    now, promised = waste_of(before)
    after = fill(serve(*before.split()[-2:]))
    assert waste_of(after)[0] == promised < now and after.startswith("Leave the sizes as they are")


def test_slabs_says_that_a_disk_engine_has_none(serve, disk_engine):
    server = serve(engine=disk_engine)
    server.connect().set("a", "x")
    assert ctl("slabs", server.where).stdout.startswith("There is nothing to tune")


def test_the_suggested_sizes_save_memory_even_on_scattered_sizes(serve):
    chance = random.Random(1)
    items = [(i, "v" * int(chance.lognormvariate(5, 1.2))) for i in range(60000)]
    usual = serve("-m", 512)
    usual.connect().fill(items)
    tuned = serve("-m", 512, *ctl("slabs", usual.where).stdout.split()[-2:])
    tuned.connect().fill(items)
    assert tuned.stats("slabs")["total_malloced"] < usual.stats("slabs")["total_malloced"]


def test_slabs_finds_the_best_of_all_choices(serve):
    server = serve("-t", 1)
    counts = {40: 900, 48: 300, 56: 50, 96: 700, 104: 2500, 112: 20, 400: 90, 480: 400, 900: 3}
    for size, count in counts.items():
        server.connect().fill((f"{size:03}{i:04}", "v" * (size - 25)) for i in range(count))

    def cost(sizes):
        """In pages, with half of one left empty for each class."""
        return len(sizes) / 2 + sum(n / (32768 // min(s for s in sizes if s >= size))
                                    for size, n in counts.items())

    best = min(cost([*some, 904]) for n in range(9) for some in itertools.combinations(counts, n))
    suggested = ctl("slabs", server.where).stdout.split("=")[1]
    assert cost([int(size) for size in suggested.split(":")]) == best


@pytest.mark.parametrize("threads, megabytes", [(1, 512), (2, 2048)])
def test_slabs_knows_the_pages_and_shards_of_the_default_engine(serve, threads, megabytes):
    """A class is worth having if it saves more than half a page in each shard."""
    server = serve("-t", threads, "-m", megabytes, "-O", "sizes=8192")
    client = server.connect()
    assert ctl("slabs", server.where).stdout.endswith("to choose sizes for.\n")

    def store(number, chunk_size):
        client.set(f"{number:04}", "v" * (chunk_size - 22))
        return client.items([f"{number:04}"])[f"{number:04}"][2]

    shards = abs(store(0, 8192) - store(0, 8192))  # a key's cas goes up in steps of that many
    store(1, 8193)
    for number in range(shards * server.stats("settings")["slab_page_size"] // 2 // 4096):
        store(3 + number, 4096)
    assert ctl("slabs", server.where).stdout.endswith("=8192\n")
    store(2, 4096)
    assert ctl("slabs", server.where).stdout.endswith("=4096:8192\n")


@pytest.mark.parametrize("options, status, text", [
    ([], 0, "OK"),
    (["--warning", "hit_ratio=40:,memory=90", "--critical", "connections=50"], 0, "OK"),
    (["--warning", "hit_ratio=80:", "--critical", "hit_ratio=20:"], 1, "hit_ratio=50%;80:;20:"),
    (["--warning", "hit_ratio=80:", "--critical", "cmd_set=@1:1"], 2, "hit_ratio=50% cmd_set=1 |"),
    (["--critical", "curr_items=~:0.5"], 2, "CRITICAL"),
    (["-w", "80%", "-c", "90%"], 0, ";0:80;0:90 "), (["-c", "hit_ratio=50.5%:"], 2, "50%;;50.5:"),
    (["-w", "curr_items=5%"], 3, "write NAME=RANGE"),
    (["--warning", "memory=high"], 3, "write NAME=RANGE"),
    (["--warning", "=90"], 3, "write NAME=RANGE"), (["--warning", "memory=x:9"], 3, "NAME=RANGE"),
    (["--warning", "nonsense=1"], 3, "no number called nonsense"),
    (["--json"], 3, "UNKNOWN")])
def test_check_follows_its_thresholds(start, options, status, text):
    server = start()
    server.connect().set("a", "1")
    server.connect().values(["a", "b"])
    output = ctl("check", server.where, *options, status=status).stdout
    assert text in output and output.count("\n") == 1
    if status < 3:
        assert re.fullmatch(r"( \w+=[\d.]+[s%c]?(;[-~@:.\d]*){2}){6,}\n", output.split("|")[1])


def test_check_does_not_take_a_disk_engines_items_for_memory(serve, disk_engine):
    server = serve(engine=disk_engine)
    assert "memory=" not in ctl("check", server.where).stdout
    assert "file_bytes" in ctl("check", server.where, "--warning", "memory=90", status=3).stdout
    ctl("check", server.where, "--warning", "file_bytes=1", status=1)


@pytest.mark.parametrize("limit, status, shown", [
    ("limit_maxbytes=64m", 0, ";0:67108864;"), ("limit_maxbytes=63M", 1, ";0:66060288;"),
    ("limit_maxbytes=1g:", 1, ";1073741824:;"), ("limit_maxbytes=@~:1k", 0, ";@~:1024;"),
    ("limit_maxbytes=64MB", 0, ";0:67108864;"), ("limit_maxbytes=1.5Gi:", 1, ";1610612736:;"),
    ("limit_maxbytes=64x", 3, "NAME=RANGE"), ("response_time=5m", 3, "NAME=RANGE")])
def test_a_threshold_for_bytes_may_be_a_size(serve, limit, status, shown):
    assert shown in ctl("check", serve().where, "--warning", limit, status=status).stdout


def test_check_is_unknown_for_a_bad_address():
    assert "UNKNOWN" in ctl("check", "127.0.0.1:x", status=3).stdout


def test_check_is_critical_when_the_server_is_down_or_silent():
    assert "refused" in ctl("check", f"127.0.0.1:{free_port()}", status=2).stdout
    with scripted_server(lambda _: "") as where:
        assert "timed out" in ctl("check", where, "--timeout", 1, status=2).stdout


@pytest.mark.parametrize("word", ["promote", "backup"])
def test_promote_and_backup_succeed_only_on_ok(memcached, word):
    assert "answered: ERROR" in ctl(word, memcached().where, status=1).stderr
    with scripted_server(lambda line: "OK\r\n" if line == word else None) as where:
        ctl(word, where)


def test_logins_come_from_a_file(start, tmp_path):
    users, wrong = tmp_path / "users", tmp_path / "wrong"
    users.write_text("ann:secret\nbob:other\n")
    wrong.write_text("ann:guess\n")
    server = start("-Y", users)
    ctl("set", server.where, "k", "v", "--auth-file", users)
    assert ctl("get", server.where, "k", "--auth-file", users, "--user", "bob").stdout == "v"
    for words in [("get", "k"), ("set", "k", "v"), ("set", "k", "two words"), ("delete", "k")]:
        assert "--auth-file" in ctl(words[0], server.where, *words[1:], status=1).stderr
    refusal = ctl("get", server.where, "k", "--auth-file", wrong, status=1).stderr
    assert "refused" in refusal and "guess" not in refusal
    assert "does not have the user" in ctl("stats", server.where, "--auth-file", users, "--user",
                                           "eve", status=2).stderr


def test_tls_checks_the_certificate_and_may_be_for_one_side_of_a_copy(start, serve, tmp_path):
    cert, key, users = tmp_path / "cert", tmp_path / "key", tmp_path / "users"
    users.write_text("ann:secret\n")
    run(need("openssl"), "req", "-x509", "-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256",
        "-nodes", "-subj", "/CN=test", "-addext", "subjectAltName=IP:127.0.0.1", "-keyout", key,
        "-out", cert, check=True)
    source = serve()
    target = start("-Y", users, "-Z", "-o",
                   f"ssl_chain_cert={cert},ssl_key={key},ssl_ca_cert={cert},ssl_verify_mode=2")
    source.connect().fill((i, "v" * 300000) for i in range(20))
    trust = ["--tls-ca", cert, "--tls-cert", cert, "--tls-key", key]
    ctl("copy", source.where, target.where, "--to-tls", "--to-auth-file", users, *trust)
    assert len(ctl("get", target.where, 7, "--tls", "--auth-file", users, *trust).stdout) == 300000
    assert "self-signed" in ctl("stats", target.where, "--tls", status=1).stderr


@pytest.mark.parametrize("words, text", [
    ([], "name a command"), (["frob"], "no command frob"), (["pool"], "followed by"),
    (["get", "/none"], "SERVER KEY"), (["stats", "/none", "--ttl", "1"], "does not take --ttl"),
    (["top", "/none", "--count", "x"], "whole number"), (["keys", "/none", "--prefix"], "a value"),
    (["stats", "/none", "--group", "reset"], "--group takes"),
    (["stats", "/none", "--password=x"], "no option --password;"),
    (["stats", "/none", "--tls-ca", "x"], "need --tls"),
    (["stats", "/none", "--tls", "--tls-key", "x"], "needs --tls-cert"),
    (["stats", "/none", "--user", "ann"], "needs --auth-file"),
    (["stats", "/none", "--auth-file", "/none"], "cannot read /none"),
    (["copy", "/none", "/none", "--to-auth-file", "/none"], "cannot read /none"),
    (["stats", "/none", "--json=yes"], "takes no value"),
    (["keys", "/none", "--prefix", "a", "--prefix", "b"], "given twice"),
    (["set", "/none", "k", "-5"], "put -- before"), (["get", "/none", ""], "key is empty"),
    (["pool", "where", "a", "k", "", "--scheme", "perl"], "key is empty"),
    (["stats", "127.0.0.1:x"], "neither HOST:PORT"), (["copy", "/none", ":1"], "neither")])
def test_a_bad_command_line_is_refused_by_name(words, text):
    assert text in ctl(*words, status=2).stderr


def test_lost_output_is_a_failure_and_a_quiet_one_for_a_closed_pipe(serve):
    server = serve()
    server.connect().set("a", "1")
    reading, writing = os.pipe()
    os.close(reading)
    with open(writing, "w") as closed, open(__file__) as read_only:
        for output, words in [(closed, ""),
                              (read_only, "plugcachectl: cannot write all of the output\n")]:
            result = subprocess.run([need("plugcachectl"), "keys", server.where], stdout=output,
                                    stderr=subprocess.PIPE, text=True)
            assert (result.returncode, result.stderr) == (1, words)


def complete(*words):
    script = ('. "$0"; COMP_WORDS=("$@"); COMP_CWORD=$(($# - 1)); _plugcachectl; '
              'echo "${COMPREPLY[@]}"')
    return run("bash", "-c", script, PREFIX / "share/bash-completion/completions/plugcachectl",
               need("plugcachectl"), *words).stdout.split()


def test_completion_offers_commands_options_and_schemes():
    assert complete("p") == ["ping", "prompt", "promote", "pool"]
    assert complete("pool", "re") == ["rebalance"]
    assert complete("keys", "--p") == ["--prefix"]
    assert complete("stats", "--group", "q") == ["queues"]
    assert complete("members", "--group", "q") == []
    assert complete("pool", "plan", "--scheme", "ket") == ["ketama", "ketama-weighted"]


def test_the_manual_page_names_every_command_and_option():
    page = (SOURCE / "man/plugcachectl.1").read_text().replace("\\-", "-")
    commands = re.findall(r"^  ((?:pool )?[a-z]+) ", ctl("--help").stdout, re.M)
    assert len(commands) > 15
    for command in commands:
        for name in [command, *re.findall(r"--[a-z-]+", ctl(*command.split(), "--help").stdout)]:
            assert name in page
