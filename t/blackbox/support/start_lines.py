"""Ways to start a server, as deployments and test harnesses write them.

In any text, {own} is a new folder that all may write to, and {shared} holds cert.pem, users and
sasl/.
"""
import dataclasses
import os
import pathlib
import random
import re
import shlex
from typing import Any

from harness import SANITIZER

MIB = 1 << 20
# Only the real root has other users to become.
HAS_USERS = os.geteuid() == 0 and "4294967295" in pathlib.Path("/proc/self/uid_map").read_text()
USER = "nobody" if HAS_USERS else "root"
TLS = "-Z -o ssl_chain_cert={shared}/cert.pem,ssl_key={shared}/cert.pem"
TRUST = "-o ssl_ca_cert={shared}/cert.pem"
SASL = {"SASL_CONF_PATH": "{shared}/sasl"}
PORTS = {"MEMCACHED_PORT_FILENAME": "{own}/ports"}


@dataclasses.dataclass
class Start:
    line: str = ""  # quoted as for a shell
    environment: dict[str, str] = dataclasses.field(default_factory=dict)
    limits: dict[str, tuple[int, int]] = dataclasses.field(default_factory=dict)
    before: str = ""  # a shell command that prepares {own}
    umask: int = 0o022
    closed: tuple[int, ...] = ()  # descriptors
    # Settings to compare whose default differs, or that memcached reads by their leading digits.
    means: dict[str, Any] = dataclasses.field(default_factory=dict)

    def __add__(self, other: "Start") -> "Start":
        return Start(f"{self.line} {other.line}", self.environment | other.environment,
                     self.limits | other.limits, f"{self.before}\n{other.before}".strip(),
                     other.umask if other.umask != 0o022 else self.umask,
                     self.closed + other.closed, self.means | other.means)

    def as_json(self) -> dict[str, Any]:
        def has(pattern: str) -> bool:
            return any(re.match(pattern, argument) for argument in arguments)

        arguments = ["-u", "root", *shlex.split(self.line)]
        # A sanitizer needs the address space.
        limits = {name: limit for name, limit in self.limits.items()
                  if not (SANITIZER and name in ["AS", "DATA", "STACK", "NOFILE"])}
        return vars(self) | {"arguments": arguments, "limits": limits,
                             "means": {name: str(value) for name, value in self.means.items()},
                             "has_logins": has("-[SY]|--enable-sasl|--auth-file"),
                             "has_addresses": has("-l|--listen(=|$)"),
                             "has_ports": has("-[lp]|--listen(=|$)|--port")}


def meaning(line: str, **means: Any) -> Start:
    return Start(line, means=means)


DEPLOYMENTS = [
    Start(),
    # Helm charts and Compose files.
    Start("'-m 64' '-p 11211' '-I 2m' '-c 1024' -v"),
    Start("'-m 8192' --extended=modern,track_sizes '-I 1m' '-c 16384' -v"),
    Start("-m 64 -o modern -v ''"),
    Start("memcached -m 128"),
    Start("--memory-limit=256 --conn-limit=2048 --threads=2 --max-item-size=4m --verbose=1"),
    meaning("-m 512MB", maxbytes=512 * MIB),
    meaning("-m 512Mi -t 2.5 -c 1024.0", maxbytes=512 * MIB),
    meaning("-m 1024.0 -I 1.5m", item_size_max=3 * MIB // 2),
    meaning("-m 2GB", maxbytes=2048 * MIB),
    meaning("'-m 100 -c 200'", maxconns=200),
    meaning("-m 67108864", maxbytes=1 << 46),
    # Debian's and Red Hat's units, and Puppet.
    Start(f"-d -m 64 -p 11211 -u {USER} -l 127.0.0.1 -P {{own}}/pid"),
    Start(f"-p 11211 -u {USER} -m 64 -c 1024 -l 127.0.0.1,localhost:11212"),
    Start(f"-d -P {{own}}/pid -m 1900 -l 0.0.0.0 -p 11211 -U 11211 -u {USER} -c 8192 -t 2"),
    Start(f"-l 127.0.0.1 -U 11211 {TLS} {TRUST} -o ssl_verify_mode=1 -l notls:127.0.0.1:11212"),
    Start(f"-p 11211 -l 127.0.0.1 -u {USER} -s {{own}}/socket -a 0770"),
    Start(f"-s {{own}}/socket -a 0766 {TLS}"),
    Start("-s {own}/socket -p 0 -U 0"),
    Start("-s {own}/socket -l 192.0.2.1"),
    Start("-p '11211\r' -m '64 # megabytes'"),
    Start("-o ssl_chain_cert=none,ssl_key=none,ssl_verify_mode=2"),
    Start(f"-S -u {USER}", SASL),
    # Test harnesses.
    Start("-p -1 -U -1", PORTS),
    Start("-l 127.0.0.1:0", PORTS),
    Start("-l 127.0.0.1:-1 -l 127.0.0.2:5000", PORTS),
    Start("-s socket", PORTS),
    Start("-U 5000"),
    Start("-p 0 -U 5000 -l 127.0.0.1"),
    Start("", {"MEMCACHED_PORT_FILENAME": "{own}/none/ports"}),
    # Limits and permissions.
    Start("", limits={"NOFILE": (1024, 1024)}),
    Start("-c 4096", limits={"NOFILE": (256, 4096)}),
    Start("-m 4096", limits={"AS": (600 * MIB, 600 * MIB)}),
    Start("", limits={"DATA": (128 * MIB, 128 * MIB), "STACK": (128 << 10, 128 << 10)}),
    Start("-k -r", limits={"MEMLOCK": (65536, 65536), "CORE": (0, MIB)}),
    Start("-P {own}/none/pid"),
    Start(f"-d -u {USER} -P {{own}}/run/pid", before="mkdir -m 755 run"),
    Start(f"-u {USER} -P {{own}}/pid", before="echo 1 >pid"),
    Start("-P ''", closed=(0, 1, 2)),
]

ADDRESSES = [
    "127.0.0.1", "localhost", "0.0.0.0", "0", "*", "*:5000", "127.0.0.1:5000", "[127.0.0.1]:5000",
    "127.0.0.1,127.0.0.2:5000", "127.0.0.1;127.0.0.2", "127.0.0.1,,127.0.0.2,", "127.1", "::1",
    "[::1]", "[::1]:5000", "0.0.0.0,::", "tag[a]:127.0.0.1:5000", "proto[ascii]:127.0.0.1",
    "proto[binary]:tag[a]:127.0.0.1:5000", "proto[negotiating]:127.0.0.1", "proto[auto]:127.0.0.1",
    "127.0.0.1:0", "notls:127.0.0.1:5000,127.0.0.1", "notls:proto[ascii]:[::1]:5000,127.0.0.1",
]

# Values for whatever memcached -h lists. A name that is not here is tried bare and with USUAL.
USUAL = ["1", "16", "0.5"]
VALUES = {
    "port": ["5000", "05000", "+5000", "-1"],
    "udp-port": ["0", "5001", "11211"],
    "unix-socket": ["{own}/socket"],
    "unix-mask": ["770", "0666", "0777"],
    "listen": ADDRESSES,
    "user": [USER],
    "memory-limit": ["64", "2", "1024", "100000", "128m", "256M", "512MB", "300Mi", "64.0"],
    "conn-limit": ["100", "1024", "4096", "2048.0"],
    "pidfile": ["{own}/pid", "{own}/none/pid", "{own}"],
    "slab-growth-factor": ["1.25", "1.05", "2", "2000"],
    "slab-min-size": ["48", "1", "512", "100000"],
    "D": [":", "/", "ab"],
    "threads": ["1", "2", "8", "3.0"],
    "max-reqs-per-event": ["20", "1", "5000"],
    "listen-backlog": ["1024", "1", "65535"],
    "protocol": ["ascii", "binary", "auto"],
    "max-item-size": ["1m", "2M", "512k", "1024K", "5242880", "32m"],
    "auth-file": ["{shared}/users"],
    "hash_algorithm": ["murmur3", "jenkins", "xxh3"],
    "idle_timeout": ["600", "0", "600s", ""],
    "read_buf_mem_limit": ["16", "0"],
    "slab_sizes": ["100-200-1000", "96-4000-100000", "100-200-"],
    "ssl_chain_cert": ["{shared}/cert.pem"],
    "ssl_key": ["{shared}/cert.pem"],
    "ssl_ca_cert": ["{shared}/cert.pem"],
    "ssl_keyformat": ["1"],
    "ssl_verify_mode": ["2", "0", "1", "3"],
    "ssl_min_version": ["1", "0", "2", "3"],
    "ssl_ciphers": ["HIGH:!aNULL"],
    "worker_logbuf_size": ["64", "256"],
    "memory-file": ["{own}/memory"],
    "ext_path": ["{own}/ext:1g", "{own}/ext:512MB:default"],
    "ext_page_size": ["64"],
    "ext_wbuf_size": ["8"],
}
# What memcached takes but leaves out of -h.
UNLISTED = """slab_sizes slab_reassign slab_automove slab_automove_ratio slab_automove_window
    lru_crawler lru_maintainer no_maxconns_fast no_slab_reassign no_slab_automove no_chunked_items
    no_inline_ascii_resp drop_privileges no_drop_privileges resp_obj_mem_limit
    ext_io_depth""".split()
# With the last, memcached fails its clients on loopback.
DO_NOT_SERVE = ["help", "version", "license", "extended", "napi_ids"]
SHOWN_AS = {"max-reqs-per-event": "reqs_per_event", "slab-min-size": "chunk_size"}

SURROUNDINGS = [
    Start(environment=PORTS),
    Start(environment={"MEMCACHED_HASH_BULK_MOVE": "4", "T_MEMD_INITIAL_MALLOC": "0"}),
    Start(environment={"MEMCACHED_SASL_PWDB": "{shared}/users"} | SASL),
    Start(environment={"MEMCACHED_PORT": "tcp://10.0.0.1:11211", "LC_ALL": "de_DE.UTF-8"}),
    Start(environment={"EVENT_NOEPOLL": "1"}),
    Start(limits={"NOFILE": (1024, 1024)}),
    Start(limits={"NOFILE": (64, 4096)}),
    Start(limits={"AS": (1024 * MIB, 1024 * MIB)}),
    Start(limits={"DATA": (256 * MIB, 256 * MIB)}),
    Start(limits={"STACK": (256 << 10, 256 << 10)}),
    Start(limits={"MEMLOCK": (65536, 65536)}),
    Start(limits={"CORE": (0, MIB)}),
    Start(umask=0o077),
    Start(umask=0),
    Start(closed=(0,)),
    Start(before="echo 1 >pid"),
    Start("stray"),
    Start("''"),
]


@dataclasses.dataclass
class Option:
    name: str
    letter: str = ""  # none for a name after -o

    def values(self) -> list[str | None]:
        if self.name in VALUES:
            return list(VALUES[self.name])
        return [None] if self.letter else [None, *USUAL]

    def spellings(self, value: str | None) -> list[list[str]]:
        if not self.letter:
            word = self.name if value is None else f"{self.name}={value}"
            return [["-o", word], [f"--extended={word}"], [f"-o{word},"]]
        short, long = f"-{self.letter}", f"--{self.name}"
        has_long = len(self.name) > 1
        if value is None:
            return [[short], *[[long]] * has_long]
        # memcached keeps the space as a part of any value but a number.
        joins = self.name != "slab-growth-factor" and re.match(r"\d+\w*$", value)
        return [[short, value], [short + value], *[[long, value], [f"{long}={value}"]] * has_long,
                *[[f"{short} {value}"]] * bool(joins and self.name != "listen")]

    def use(self, value: str | None, spelling: list[str]) -> Start:
        start = Start(shlex.join(spelling))
        if self.name in SHOWN_AS:
            start.means = {SHOWN_AS[self.name]: value}
        if self.name == "slab-growth-factor":
            start.means = {"growth_factor": f"{float(value or 0):.2f}"}
        if self.name == "enable-sasl":
            start.environment = SASL
        needs_tls = self.name == "enable-ssl" or self.name.startswith("ssl_")
        return Start(f"{TLS} {TRUST}") + start if needs_tls or "notls" in (value or "") else start


def options_in(help_text: str) -> list[Option]:
    flags = re.findall(r"^-(\w),? +(?:--([\w-]+))?", help_text, re.M)
    names = re.findall(r"^   - (\w+):", help_text, re.M)
    options = [Option(name or letter, letter) for letter, name in flags]
    options += [Option(name) for name in names + UNLISTED]
    return [option for option in options if option.name not in DO_NOT_SERVE]


def generate(options: list[Option], seed: int) -> Start:
    chance = random.Random(seed)
    flags = [option for option in options if option.letter]
    chosen = chance.sample(flags, chance.randint(1, 6))
    chosen += chance.sample([each for each in options if not each.letter], chance.randint(0, 2))
    parts = chance.sample(SURROUNDINGS, chance.randint(0, 3))
    for option in chosen:
        value = chance.choice(option.values())
        parts.append(option.use(value, chance.choice(option.spellings(value))))
    chance.shuffle(parts)
    return sum(parts, Start())
