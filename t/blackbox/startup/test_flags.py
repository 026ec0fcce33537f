"""What each flag means, and what a wrong one gets."""
import re

import pytest

from harness import PREFIX, SERVER, free_port, need, need_engine, refusal, run


@pytest.mark.parametrize(
    "flags, message",
    [
        ("-E ./none.so", "No such file"),
        (f"-E {__file__}", "as a shared library"),
        ("-O colour=red", 'unknown option "colour" for engine default'),
        ("-O eviction=fifo", "not one of adaptive|lru"),
        ("-O eviction", "needs a value"),
        ("-O min_size=big", "not a size"),
        ("-O sizes=200:96", "must rise"),
        ("-O sizes=96:x", '-O sizes: "x" is not a size'),
        ("-O sizes=8", "at least 24"),
        ("-o slab_sizes=96-x", '-o slab_sizes: "x" is not a size'),
        ("-n big", '-n: "big" is not a size'),
        ("-f 1", "greater than 1"),
        ("-f nan", "greater than 1"),
        ("-n 0", "(-n) must be at least 1"),
        ("-m 12x", '-m: "12x" is not a size'),
        ("-m 99999999999999999999", "not a size"),
        ("-m 1", "more than half"),
        ("-I 100", "out of range"),
        ("--port=70000", "--port: 70000 is out of range"),
        ("-t 0", "out of range"),
        ("-a 9", "not an octal number"),
        ("-B morse", "not one of"),
        ("-c", "-c needs a value"),
        ("--enable", "ambiguous"),
        ("-j", "unknown or ambiguous option in -j"),
        ("--daemon=no", "--daemon takes no value"),
        ("-t -1", "-t: -1 is out of range"),
        ("-o idle_timeout=soon", "not a time"),
        ("-l mtls:127.0.0.1", "needs TLS"),
        ("-l proto[proxy]:127.0.0.1", "has a protocol other than"),
        ("-l 127.0.0.1,proto[ascii]:127.0.0.1", "given twice"),
        ("-l 192.0.2.1", "does not have that address, or not yet"),
        ("--unix-group 0", "needs a socket"),
        ("-s x --unix-group no-such", 'no group "no-such"'),
        ("-o idle-timeout=1", 'Illegal suboption "idle-timeout"'),
        ("-o idle_timeout", "needs a value"),
        ("-o ext_path=x", "-o ext_path needs a file and a size"),
        ("-o ext_path=x:1g:compact", "-o ext_path needs a file and a size"),
        ("-E default -o ext_path=x:1g", "-o ext_path is not supported by the engine default"),
        ("-E example -e x", "-e is not supported by the engine example"),
        ("-o proxy_config=x", "-o proxy_config is not supported: put twemproxy"),
        ("-l 127.0.0.1:x", "not an address"),
        ("-p 0", "nowhere to listen"),
        ("-c 1000000000", "the hard limit is"),
        ("-O sizes=" + ":".join(map(str, range(24, 1000, 4))), "at most 126 classes"),
        ("-s " + "x" * 200, "longer than 107 bytes"),
        ("--replica-tls", "need --replica-of"),
        ("--allow-replicas -B binary", "replicas speak the text protocol"),
        ("--http-host x", "needs --http"),
        ("--http 127.0.0.1", "not an address and a port"),
    ],
)
def test_a_bad_flag_is_refused_by_name(flags, message):
    assert message in refusal(*flags.split())


@pytest.mark.parametrize(
    "flags, message",
    [
        ("stray", '"stray" is no option'),
        ("-P none/pid", "-P: cannot write none/pid"),
        ("-o ssl_chain_cert=x", "without -Z"),
        ("-o ssl_min_version=1", "cannot go below TLS 1.2"),
        ("-o drop_privileges", "-o drop_privileges has no effect"),
    ],
)
def test_what_memcached_serves_with_gets_only_a_warning(serve, flags, message):
    server = serve(*flags.split(), "-c", 77)
    assert server.stats("settings")["maxconns"] == 77
    assert re.search(f"warning: .*{message}", server.log())


@pytest.mark.parametrize(
    "arguments, name, value",
    [
        (["-m 1GB"], "maxbytes", 1 << 30),
        (["-m", "1.5g"], "maxbytes", 3 << 29),
        (["--memory-limit 512 MiB"], "maxbytes", 512 << 20),
        (["-m", "1e+03"], "maxbytes", 1000 << 20),
        (["-v -I 2MB -c 99 "], "item_size_max", 2 << 20),
        (["-c", "10k", "-c ", "2k"], "maxconns", 2000),
        (["-n 0.5KiB"], "chunk_size", 512),
        (["-B ascii"], "binding_protocol", "ascii"),
        (["-o modern, idle_timeout=5m"], "idle_timeout", 300),
        (["-o", "key_max=1Ki"], "key_max", 1024),
        (["-o", "replication_log=1.5MB"], "replication_log", 3 << 19),
        (["-O sizes=96:1k:1.5KB"], "engine_sizes", "96:1024:1536"),
        (["-D /"], "stat_key_prefix", "/"),
        (["--napi_ids=1", "-b", "-1"], "tcp_backlog", 2**31 - 1),
        (["-Mc5", "--", "-c", "6"], "maxconns", 5),
    ],
)
def test_a_value_means_what_it_says(serve, arguments, name, value):
    assert serve(*arguments).stats("settings")[name] == value


def test_a_disk_engines_size_may_be_written_in_any_way(serve, disk_engine):
    server = serve("-O max_size=0.5Gi", engine=disk_engine)
    assert server.connect().set("a", "x") == "STORED"
    assert "max_size" in refusal("-E", disk_engine, "-O", "max_size=0.5KB",
                                 cwd=server.folder.parent)


def test_a_busy_port_is_blamed_on_its_own_flag(serve):
    busy, own = serve().port, free_port()
    assert "--http: cannot listen on 127.0.0.1" in refusal("--http", f"127.0.0.1:{busy}")
    assert "-p: cannot listen on 127.0.0.1" in refusal("-p", busy, "--http", f"127.0.0.1:{own}")
    assert "-l: cannot listen on 127.0.0.1" in refusal("-l", f"127.0.0.1:{busy}")
    assert f"--http: 127.0.0.1:{own} is the cache's" in refusal("-p", own, "--http",
                                                                f"127.0.0.1:{own}")


def test_the_engines_are_listed_by_help_and_for_a_wrong_name():
    names = ", ".join(sorted(file.stem for file in (PREFIX / "lib/plugcached").glob("*.so")))
    assert "default, example" in names and f"are {names};" in refusal("-E", "lmbd")
    assert f"\nEngines for -E: {names}\n" in run(SERVER, "--h").stdout


def test_help_starts_with_the_release_that_version_answers(serve):
    release = re.match(r"memcached (\d\.\d\.\d+) ", run(SERVER, "-h").stdout)[1]
    assert serve().connect().ask("version") == f"VERSION {release}"


def test_help_lists_the_engines_options_and_version_names_both():
    text = run(SERVER, "-E", need_engine("tokyocabinet"), "-h").stdout
    assert "--memory-limit" in text and "path=FILE" in text and "durability=crash|power" in text
    assert re.match(r"plugcached \d+\.\d+\.\d+ \(memcached protocol 1\.6", run(SERVER, "-V").stdout)


def test_every_flag_in_memcacheds_help_is_known():
    theirs = run(need("memcached"), "-h").stdout
    flags = [
        [flag, "1"] if takes else [flag]
        for flag, takes in re.findall(r"^-\w,? +(--[a-z-]+)(=?)", theirs, re.M)
        if flag != "--extended"
    ]
    flags += [["-o", f"{name}=1"] for name in re.findall(r"^   - (\w+):", theirs, re.M)]
    assert len(flags) > 70
    for flag in flags:
        assert not re.search("unknown|Illegal", run(SERVER, *flag, "-V").stderr), flag


def test_flags_reach_stats_settings(serve):
    settings = serve(
        "--memory-limit=2g",
        "--thread",
        3,
        "-c",
        77,
        "-I",
        "2m",
        "-f",
        1.5,
        "-n",
        70,
        "-R",
        5,
        "-b",
        99,
        "-M",
        "-C",
        "-F",
        "-X",
        "-A",
        "-r",
        "-L",
        "-D",
        "/",
        "-B",
        "ascii",
        "-o",
        "idle_timeout=9,no_maxconns_fast",
    ).stats("settings")
    assert (
        settings.items()
        >= {
            "maxbytes": 2 << 30,
            "num_threads": 3,
            "maxconns": 77,
            "item_size_max": 2 << 20,
            "growth_factor": "1.50",
            "chunk_size": 70,
            "reqs_per_event": 5,
            "tcp_backlog": 99,
            "evictions": "off",
            "cas_enabled": "no",
            "flush_enabled": "no",
            "dump_enabled": "no",
            "shutdown_command": "yes",
            "stat_key_prefix": "/",
            "detail_enabled": "yes",
            "binding_protocol": "ascii",
            "idle_timeout": 9,
            "maxconns_fast": "no",
        }.items()
    )


def test_tuning_options_are_accepted_with_a_note_under_v(serve):
    flags = ["-o", "modern,hashpower=20,slab_chunk_max=128", "-k"]
    assert "-o hashpower has no effect" in serve("-v", *flags).log()
    assert "no effect" not in serve(*flags).log()
