"""/metrics, /healthz and the status page."""
import re

from ctl_helpers import ctl, scripted_server
from harness import DISK_ENGINES, need, run, wait_for
from web_client import Web

# memcached_exporter's counters whose names do not end in _total; from its metrics.md.
ODD_COUNTERS = {"memcached_uptime_seconds", "memcached_slab_items_evicted_time_seconds",
                "memcached_slab_mem_requested_bytes", "memcached_extstore_bytes_used"}


def assert_promtool_accepts(text):
    """It reads the text, and objects only to the names of those counters."""
    done = run(need("promtool"), "check", "metrics", input=text)
    assert done.returncode == 3 and set(done.stderr.splitlines()) <= {
        f'{name} counter metrics should have "_total" suffix' for name in ODD_COUNTERS}


def test_metrics_have_the_exporters_types_and_no_family_is_empty(serve, engine):
    web = Web(serve, engine=engine)
    for _ in ["empty", "with an item"]:
        text = web("GET", "/metrics").body.decode()
        types = re.findall(r"^# TYPE (\S+) (\S+)\n(?=\1[ {_])", text, re.M)
        assert len(dict(types)) == text.count("# TYPE") == text.count("# HELP")
        assert set(re.findall(r"^memcached_\w+", text, re.M)) <= dict(types).keys()
        for name, kind in types:
            counts = name.endswith("_total") or name in ODD_COUNTERS
            assert name.startswith("plugcached_") or kind == ("counter" if counts else "gauge")
        web("PUT", "/keys/a", b"x")


def test_promtool_reads_the_metrics_under_the_exporters_names(serve, engine):
    web = Web(serve, engine=engine)
    client = web.server.connect()
    client.set("a", "x")
    client.ask("cas a 0 0 1 0", "x")
    client.values("ab")
    text = web("GET", "/metrics").body.decode()
    assert_promtool_accepts(text)
    assert set(text.splitlines()) >= {
        "memcached_up 1",
        "memcached_current_items 1",
        "memcached_limit_bytes 67108864",
        'memcached_commands_total{command="get",status="miss"} 1',
        'memcached_commands_total{command="set",status="hit"} 1',
        'memcached_commands_total{command="cas",status="badval"} 1',
        'memcached_slab_current_items{slab="1"} 1',
    }
    timed = int(text.split("\nplugcached_request_duration_seconds_count ")[1].split()[0])
    assert timed == 3 and 'plugcached_command_duration_seconds_count{command="set"} 2' in text
    assert ("plugcached_file_bytes" in text) == (engine in DISK_ENGINES)
    assert ("\nmemcached_extstore_objects_written_total 1\n" in text) == (engine == "hybrid")
    assert "plugcached_extstore_" not in text


def test_a_replica_shows_its_link_and_refuses_writes(serve):
    web = Web(serve, "--replica-of", serve("--allow-replicas").where)
    text = wait_for(
        lambda: 'link{state="up"} 1' in (text := web("GET", "/metrics").body.decode()) and text
    )
    assert 'role="replica"' in text and "plugcached_replication_lag_seconds" in text
    assert not re.search(r"# HELP \w+_seconds .*(milli|micro)seconds", text, re.I)
    assert_promtool_accepts(text)
    assert b"replica" in web("PUT", "/keys/a", b"x").body


def test_a_replica_is_healthy_only_while_it_follows(serve):
    primary = serve("--allow-replicas")
    primary.connect().set("a", "x")
    web = Web(serve, "--replica-of", primary.where)

    def await_health(link, status, state):
        wait_for(lambda: web.server.stats().get("replication_link") == link)
        answer = web("GET", "/healthz")
        text = f"replication_link is {link}" if state else "ok"
        assert (answer.status, answer.body.decode()) == (status, text + "\n")
        assert (text in ctl("check", web.server.where, status=state).stdout) == bool(state)

    await_health("up", 200, 0)
    primary.kill()
    await_health("down", 503, 2)
    primary.start()
    await_health("held", 503, 2)
    ctl("promote", web.server.where)
    await_health(None, 200, 0)


def test_a_replica_that_is_still_copying_is_not_healthy_yet(serve):
    def stall_after_hello(line):
        words = line.split()
        if words[1:3] == ["1", "hello"]:
            return "BATCH 1 0 0 28\r\nS" + "\0" * 27
        return "" if words[1] == "1" and words[2] in ["list", "changes"] else "ERROR\r\n"

    with scripted_server(stall_after_hello) as where:
        web = Web(serve, "--replica-of", where)
        try:
            wait_for(lambda: web("GET", "/healthz").body == b"replication_link is copying\n")
            assert web("HEAD", "/healthz").status == 503
            assert "WARNING" in ctl("check", web.server.where, status=1).stdout
        finally:
            web.server.stop()
