"""The status page in a browser, and the files for Prometheus and Grafana."""
import json
import re

from harness import SOURCE, free_port, need, run, wait_for
from web_client import Web

MONITORING = SOURCE / "contrib/monitoring"


def shown(web, folder, address=None, milliseconds=1500):
    """The page's body once its script has run, without that."""
    page = run(need("chromium"), "--headless", "--no-sandbox", "--disable-gpu", "--no-proxy-server",
               "--disable-background-networking", f"--user-data-dir={folder}/profile",
               "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
               f"--virtual-time-budget={milliseconds}", "--dump-dom",
               address or f"http://127.0.0.1:{web.port}/").stdout
    return page.split("</style>")[1].split("<script>")[0]


def test_chromium_shows_a_healthy_server_with_its_past(serve, tmp_path):
    web = Web(serve)
    client = web.server.connect()
    client.fill((f"k{n:03}", "x" * (n % 3 * 400)) for n in range(900))
    wait_for(lambda: len(json.loads(web("GET", "/page.json").body)["history"]["rows"]) > 2)
    client.values(["<img>"] * 30000)
    page = shown(web, tmp_path)
    assert "engine default | primary | 900 items" in page and "<b>Healthy</b>" in page
    assert "Memory left" in page and page.count("<td>300</td>") == 3 and "four times" in page
    assert "<td>&lt;img&gt;</td>" in page and "<img>" not in page
    assert page.count("<path") == 6 and re.search(r'<path d="M0,[^"]*L1,', page)


def test_chromium_says_why_a_disk_engines_replica_is_not_healthy(serve, tmp_path):
    web = Web(serve, "-X", "--replica-of", f"127.0.0.1:{free_port()}", engine="hybrid")
    page = shown(web, tmp_path)
    assert "<b>Not healthy</b><p>The link to its primary is down.</p>" in page
    assert "Disk left" in page and 'id="slabs" hidden' in page and "because of -X" in page
    assert "hotkeys" not in json.loads(web("GET", "/stats.json").body)


def test_chromium_notices_a_server_that_hangs(serve, tmp_path):
    """Chromium's clock stands still during a real request, so one that hangs is a stand-in."""
    web = Web(serve)
    hangs_after_one = """<script>
        const replies = [new Response(%s)];
        window.fetch = async (_, options) => replies.pop() ?? new Promise((_, fail) =>
            options?.signal.addEventListener("abort", () => fail(options.signal.reason)));
        """ % json.dumps(web("GET", "/page.json").body.decode())
    file = tmp_path / "page.html"
    file.write_text(web("GET", "/").body.decode().replace("<script>", hangs_after_one))
    page = shown(web, tmp_path, file.as_uri(), 30000)
    assert "engine default" in page and "<b>Not healthy</b><p>The server does not answer" in page


def test_chromium_warns_before_the_hybrid_engines_index_is_full(serve, tmp_path):
    web = Web(serve, "-m", 2, engine="hybrid")
    client = web.server.connect()
    count = client.stats()["limit_items"] * 92 // 100
    assert client.fill((n, "x") for n in range(count)) == {"STORED"}
    assert "<b>Needs attention</b><p>Its index is nearly full" in shown(web, tmp_path)


def dashboard_queries():
    panels = json.loads((MONITORING / "grafana.json").read_text())["panels"]
    return [target["expr"] for panel in panels for target in panel["targets"]]


def test_rules_and_dashboard_use_metrics_that_exist(serve):
    primary = Web(serve, "--min-replicas", 1, "--queues", "q:", engine="hybrid")
    replica = Web(serve, "--replica-of", primary.server.where)
    wait_for(lambda: replica.server.stats()["replication_link"] == "up")
    replica.server.connect().values(["a"] * 3000)
    metrics = (primary("GET", "/metrics").body + replica("GET", "/metrics").body).decode()
    used = " ".join([(MONITORING / "alerts.yml").read_text(), *dashboard_queries()])
    names = set(re.findall(r"(?:plug|mem)cached_\w+", used))
    assert len(names) > 15 and names <= set(re.findall(r"^\w+", metrics, re.M))


def test_promtool_accepts_the_dashboards_queries(tmp_path):
    rules = [{"record": f"query{n}", "expr": query.replace("$__rate_interval", "1m")}
             for n, query in enumerate(dashboard_queries())]
    (tmp_path / "rules").write_text(json.dumps({"groups": [{"name": "all", "rules": rules}]}))
    assert run(need("promtool"), "check", "rules", tmp_path / "rules").returncode == 0


def test_promtool_sees_each_alert_fire_for_its_cause_alone(serve, tmp_path):
    rising = "0+1x400"
    stranded = Web(serve, "--replica-of", f"127.0.0.1:{free_port()}")
    link, value = re.search(r"^(plugcached_replication_link\S+) (\S+)",
                            stranded("GET", "/metrics").body.decode(), re.M).groups()
    causes = {
        "Down": {'up{job="plugcached"}': 0},
        "DiskErrors": {"plugcached_disk_read_errors{}": rising},
        "RefusesWrites": {"memcached_item_no_memory_total{}": rising},
        "TooFewReplicas": {"plugcached_replication_replicas{}": 0,
                           "plugcached_replication_min_replicas{}": 1},
        "NotFollowing": {link: value},
        "ReplicaLags": {"plugcached_replication_lag_seconds{}": 60},
        "DiskNearlyFull": {"plugcached_disk_free_bytes{}": 9, "plugcached_file_bytes{}": 100},
        "ManyConnections": {"memcached_current_connections{}": 95,
                            "memcached_max_connections{}": 99},
        "Slow": {'plugcached_command_duration_seconds_bucket{command="get",le="%s"}' % bound: values
                 for bound, values in [("0.06", 0), ("1", rising), ("+Inf", rising)]},
        "WantsMemory": {'plugcached_expected_hit_ratio{memory="same"}': 0.5,
                        'plugcached_expected_hit_ratio{memory="twice"}': 0.7}}
    assert list(causes) == re.findall(r"alert: Plugcached(\w+)",
                                      (MONITORING / "alerts.yml").read_text())
    tests = [{"interval": "1m",
              "input_series": [{"series": name,
                                "values": each if each == rising else f"{each}+0x400"}
                               for name, each in series.items()],
              "promql_expr_test": [{
                  "expr": 'count by (alertname) (ALERTS{alertstate="firing"})', "eval_time": "390m",
                  "exp_samples": [{"labels": f'{{alertname="Plugcached{alert}"}}', "value": 1}]}]}
             for alert, series in causes.items()]
    (tmp_path / "tests").write_text(
        json.dumps({"rule_files": [str(MONITORING / "alerts.yml")], "tests": tests}))
    result = run(need("promtool"), "test", "rules", tmp_path / "tests")
    assert result.returncode == 0, result.stdout + result.stderr
