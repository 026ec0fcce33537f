"""What an installation offers to programs, as lines of text.

t/released/record.py saves a release's lines, and test_released.py requires each of them of today's
build. So a survey may grow, but a line that it gave once must keep its wording.
"""
import http.client
import json
import re

from harness import ENGINES, SERVER, free_port, need, run, wait_for
from survey_protocols import Lines, Serve, commands, feeds, group

# A flag in both spellings, and the line of `stats settings` that shows what it did.
SETTINGS = [
    ("-m 32", "--memory-limit=32", "maxbytes"),
    ("-M", "--disable-evictions", "evictions"),
    ("-I 2m", "--max-item-size=2m", "item_size_max"),
    ("-f 1.5", "--slab-growth-factor=1.5", "growth_factor"),
    ("-n 40", "--slab-min-size=40", "chunk_size"),
    ("-c 100", "--conn-limit=100", "maxconns"),
    ("-t 2", "--threads=2", "num_threads"),
    ("-R 30", "--max-reqs-per-event=30", "reqs_per_event"),
    ("-b 64", "--listen-backlog=64", "tcp_backlog"),
    ("-B ascii", "--protocol=ascii", "binding_protocol"),
    ("-A", "--enable-shutdown", "shutdown_command"),
    ("-C", "--disable-cas", "cas_enabled"),
    ("-F", "--disable-flush-all", "flush_enabled"),
    ("-X", "--disable-dumping", "dump_enabled"),
    ("-D /", "-D/", "stat_key_prefix"),
    ("-v", "--verbose", "verbosity"),
    ("-E default", "--engine=default", "engine"),
    ("-O eviction=lru", "--engine-options=eviction=lru", "engine_eviction"),
    ("-o idle_timeout=90", "--extended=idle_timeout=90", "idle_timeout"),
    ("-o no_maxconns_fast", "--extended=no_maxconns_fast", "maxconns_fast"),
    ("-o key_max=300", "--extended=key_max=300", "key_max"),
    ("-o track_sizes", "--extended=track_sizes", "track_sizes"),
    ("-o read_buf_mem_limit=8", "--extended=read_buf_mem_limit=8", "read_buf_mem_limit"),
    ("-o replication_log=2", "--extended=replication_log=2", "replication_log"),
    ("-o replication_timeout=9", "--extended=replication_timeout=9", "replication_timeout"),
    ("-o tombstone_ttl=90", "--extended=tombstone_ttl=90", "tombstone_ttl"),
    ("-o queue_depth_max=90", "--extended=queue_depth_max=90", "queue_depth_max"),
]
OTHER_FLAGS = """
    -p1 --port=1 -U1 --udp-port=1 -l127.0.0.1 --listen=notls:127.0.0.1:1 -ssocket
    --unix-socket=socket -a770 --unix-mask=770 -Yusers --auth-file=users -S --enable-sasl -Z
    --enable-ssl --http=127.0.0.1:1 --http-host=cache --allow-replicas --replica-of=127.0.0.1:1
    --replica-auth=users --replica-tls -d --daemon -Ppid --pidfile=pid -uroot --user=root -r
    --enable-coredumps -k --lock-memory -h --help -V --version -i --license -L --enable-largepages
    -W --disable-watch -N1 --napi-ids=1 --unix-group=root -efile --memory-file=file --queues=q:
    --min-replicas=1 --managed --peer=127.0.0.1:1 --listen=mtls:127.0.0.1:1
    --listen=btls:127.0.0.1:1 -m512MB -m512Mi -m1.5g""".split()
OTHER_EXTENDED = """
    maxconns_fast slab_sizes=96-200-400 ssl_chain_cert=cert ssl_key=key ssl_keyformat=2
    ssl_ca_cert=cert ssl_verify_mode=2 ssl_ciphers=HIGH ssl_min_version=3 ssl_session_cache modern
    no_modern hashpower=20 no_hashexpand hash_algorithm=murmur3 tail_repair_time=60 lru_crawler
    no_lru_crawler lru_crawler_sleep=100 lru_crawler_tocrawl=10 lru_maintainer no_lru_maintainer
    hot_lru_pct=20 warm_lru_pct=40 hot_max_factor=0.2 warm_max_factor=2 temporary_ttl=60
    slab_reassign no_slab_reassign slab_automove=1 no_slab_automove slab_automove_ratio=0.8
    slab_automove_window=30 slab_automove_freeratio=0.01 slab_chunk_max=512 no_chunked_items
    inline_ascii_resp no_inline_ascii_resp watcher_logbuf_size=256 worker_logbuf_size=64
    resp_obj_mem_limit=1 no_drop_privileges ssl_wbuf_size=16 ssl_kernel_tls ext_page_size=64
    ext_wbuf_size=4 ext_threads=1 ext_io_depth=1 ext_item_size=512 ext_item_age=60 ext_low_ttl=60
    ext_drop_unread ext_recache_rate=2000 ext_compact_under=1 ext_drop_under=1 ext_max_frag=0.8
    ext_max_sleep=1000 ext_path=file:1g sock_cookie_id=1""".split()
ENGINE_OPTIONS = [
    ("default", "sizes=64:128:512"),
    ("default", "growth_factor=1.5,min_size=40,eviction=adaptive"),
    ("tokyocabinet", "path=file,durability=power,max_size=8m,backup=copy"),
    ("lmdb", "path=file,durability=crash,max_size=8m,backup=copy,map_size=64m"),
    ("default", "memory_file=file"),
    ("hybrid", "path=folder,durability=cache,max_size=8m,backup=copy"),
    ("compress", "inner=lmdb,level=3,durability=power"),
]
SCHEMES = ["crc32", "perl", "perl-fast --points 150", "libmemcached", "ketama", "ketama-weighted",
           "twemproxy"]


def flags(serve: Serve) -> Lines:
    for spelling in [0, 1]:
        shown = serve(*" ".join(row[spelling] for row in SETTINGS).split()).stats("settings")
        yield from (f"{row[spelling]} sets {row[2]} {shown.get(row[2])}" for row in SETTINGS)
    # With -h, flags are read but not acted on. One run for all is enough, unless it fails.
    words = [*OTHER_FLAGS, *(f"-o{name}" for name in OTHER_EXTENDED), "--nonsense"]
    all_known = run(SERVER, *words[:-1], "-h").returncode == 0
    for word in words:
        known = (all_known and word != words[-1]) or run(SERVER, word, "-h").returncode == 0
        yield f"{word} is {'accepted' if known else 'refused'}"
    for engine, options in ENGINE_OPTIONS:
        shown = serve("-O", options, engine=engine).stats("settings")
        for name in re.findall(r"(\w+)=", options):
            yield f"-E {engine} -O {name} sets engine_{name} {shown.get('engine_' + name)}"
    for engine in [*ENGINES, "compress"]:
        for name in re.findall(r"^  (\w+)=", run(SERVER, "-E", engine, "-h").stdout, re.M):
            yield f"-E {engine} -h lists {name}"


class Site:
    """A server with HTTP and an item."""

    def __init__(self, serve: Serve, *words: str, engine: str = "default") -> None:
        self.port = free_port()
        self.server = serve("--http", f"127.0.0.1:{self.port}", *words, engine=engine)
        if "--replica-of" in words:
            wait_for(lambda: self.server.stats()["replication_link"] == "up")
        else:
            self.server.connect().set("key", "value", flags=7, exptime=900)
        if "--queues" in words:
            self.server.connect().set("NAME", "message")

    def ask(self, method: str, path: str, body: str | None = None,
            headers: dict[str, str] | None = None) -> tuple[int, dict[str, str], str]:
        connection = http.client.HTTPConnection("127.0.0.1", self.port, timeout=60)
        connection.request(method, path, body, headers or {})
        response = connection.getresponse()
        answer = response.status, dict(response.getheaders()), response.read().decode()
        connection.close()
        return answer


def sites(serve: Serve) -> dict[str, Site]:
    found = {engine: Site(serve, "-o", "track_sizes", engine=engine) for engine in ENGINES}
    found["primary"] = Site(serve, "--allow-replicas")
    found["replica"] = Site(serve, "--replica-of", found["primary"].server.where)
    found["compress"] = Site(serve, engine="compress")
    found["managed"] = Site(serve, "--managed", "--min-replicas", "1")
    found["peer"] = Site(serve, "--peer", f"127.0.0.1:{free_port()}")
    found["queues"] = Site(serve, "-M", "--queues", "NAME")
    return found


def stats(serve: Serve) -> Lines:
    for kind, site in sites(serve).items():
        for section in ["", "settings", "slabs", "items", "conns", "sizes", "hotkeys", "curve",
                        *["queues"] * (kind == "queues")]:
            site.server.connect().get("key")  # a key is hot for a few seconds only
            for name, value in site.server.stats(section).items():
                name = re.sub(r"\b\d+\b", "N", name)
                yield f"{kind} {section or 'general'} {name}"
                if isinstance(value, int) and section != "settings":
                    yield f"{kind} {section or 'general'} {name} is a number"


def metrics(serve: Serve) -> Lines:
    for kind, site in sites(serve).items():
        for line in site.ask("GET", "/metrics")[2].splitlines():
            if not line.startswith("#"):
                yield kind + " " + re.sub(r'(slab|version)="[^"]*"', r"\1", line.split()[0])


def routes(serve: Serve) -> Lines:
    site = Site(serve)
    known = {"ETAG": site.ask("GET", "/keys/key")[1]["ETag"],
             "CAS": f'"{site.server.connect().items(["key"])["key"][2]}"'}
    for request in [
            "GET /", "GET /healthz", "HEAD /healthz", "GET /metrics", "GET /stats.json",
            "GET /other", "PUT /metrics", "GET /keys/key", "HEAD /keys/key", "GET /keys/absent",
            "GET /keys/key?query", "POST /keys/key", "GET /keys/key If-None-Match:ETAG",
            "GET /keys/key If-Match:CAS", 'PUT /keys/key If-Match:"0"',
            "PUT /keys/key If-None-Match:*", "PUT /keys/key If-Match:ETAG", "PUT /keys/key",
            "PUT /keys/a%20b X-Flags:9 X-TTL:60", "GET /keys/a%20b", "DELETE /keys/a%20b",
            "DELETE /keys/a%20b"]:
        method, path, *fields = request.split()
        headers = {name: known.get(value, value) for name, value in (f.split(":") for f in fields)}
        status, given, body = site.ask(method, path, "new" if method == "PUT" else None, headers)
        yield f"{request} is {status}"
        if status < 400:
            yield from (f"{request} gives {name}" for name in ["ETag", "X-TTL"] if name in given)
            yield from (f"{request} gives {name}: {given[name]}"
                        for name in ["Content-Type", "X-Flags"] if name in given)
        if status == 200 and path.startswith(("/keys", "/healthz")):
            yield f"{request} has the body {body!r}"
    for section, members in json.loads(site.ask("GET", "/stats.json")[2]).items():
        yield from (f"/stats.json has {section} " + re.sub(r"\d+:", "N:", name)
                    for name in members)


def transcript(command: str, places: dict[str, str]) -> Lines:
    """The status, and what the manual lets scripts rely on: the output, and a transfer's sums."""
    done = run(need("plugcachectl"), *(places.get(word, word) for word in command.split()))
    output = done.stdout
    for name, place in places.items():
        output = output.replace(place, name)
    yield f"{command}: status {done.returncode}"
    if command.startswith("check"):
        state, _, figures = output.partition("|")
        yield f"{command}: {state.split(' - ')[0]}"
        yield from (f"{command}: " + re.sub(r"=[\d.]+", "=N", each) for each in figures.split())
    elif command.startswith("stats") and "--json" in command:
        yield from (f"{command}: {name} {type(value).__name__}" for name, value in
                    json.loads(output).items() if name in ["pid", "version", "maxconns"])
    elif command.startswith("stats"):
        yield from (f"{command}: {line.split()}" for line in output.splitlines()
                    if line.startswith("curr_items"))
    elif command.startswith(("keys", "get", "incr", "decr", "pool where")):
        yield f"{command}: {sorted(output.split()) if command[0] == 'k' else output!r}"
    elif command.startswith(("dump", "restore", "copy", "pool rebalance", "pool clean")):
        yield f"{command}: {done.stderr.splitlines()[-1]}"


def scripts(serve: Serve) -> Lines:
    one, two = serve(), serve(engine="lmdb")
    places = {"ONE": one.where, "TWO": two.where, "FILE": str(one.folder / "dump")}
    keys = " ".join(f"user:{number}" for number in range(12))
    for command in [
            "set ONE key value --flags 1 --ttl 900", r"set ONE a\x20b value", "get ONE key",
            "get ONE absent", "keys ONE", "keys ONE --prefix k", "stats ONE", "stats ONE --json",
            "stats ONE --json --group settings", "check ONE", "check ONE --warning curr_items=1",
            "check ONE --critical hit_ratio=90:", "check ONE --warning nonsense=1", "slabs ONE",
            "dump ONE FILE", "restore FILE TWO", "restore FILE TWO --keep-existing",
            "copy ONE TWO --prefix k", "delete TWO key", "delete TWO key", "backup TWO",
            "backup ONE", "pool plan ONE TWO --scheme crc32 --live", "pool stats ONE",
            "pool rebalance ONE TWO --scheme crc32", "pool clean ONE TWO --scheme crc32",
            "keys TWO", "nonsense", "ping ONE", "usage ONE", "set ONE count 5", "incr ONE count",
            "decr ONE count 2", "incr ONE absent", "info ONE count", "info ONE absent",
            "touch ONE count --ttl 1h", "touch ONE absent --ttl 1h", "resync ONE", "promote ONE",
            "delete ONE --prefix c --dry-run", "delete ONE --prefix c", "get ONE count",
            "flush ONE",
            *(f"pool where a:1,b:2,c:3 {keys} --scheme {scheme}" for scheme in SCHEMES)]:
        yield from transcript(command, places)
    usage = run(need("plugcachectl"), "--help").stdout
    for command in re.findall(r"^  ((?:pool )?[a-z]+) ", usage, re.M):
        usage = run(need("plugcachectl"), *command.split(), "--help").stdout
        yield from (f"{command} takes {name}" for name in re.findall(r"^  (--\S+)", usage, re.M))

    checker = need("plugcached-check")
    yield from ("plugcached-check takes " + name
                for name in re.findall(r"--[a-z]+", run(checker, "--help").stdout))
    yield from ("plugcached-check has the rule " + line.split()[0]
                for line in run(checker, "--list").stdout.splitlines() if line)
    done = run(checker, "example", "--rule", "info")
    yield f"plugcached-check example --rule info: status {done.returncode}"
    yield from (f"plugcached-check example --rule info: {line}"
                for line in re.findall(r"^(?:TAP.*|1\.\.\d+|ok \d+)", done.stdout, re.M))
    yield "plugcached -V: " + re.sub(r"[\d.]+", "N", run(SERVER, "-V").stdout.strip())


SURVEYS = [flags, stats, metrics, routes, scripts, commands, feeds, group]
