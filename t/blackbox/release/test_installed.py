"""What every way of installing must give."""
import re

import pytest

from harness import DISK_ENGINES, PREFIX, SERVER, need, run


def test_it_serves_from_its_own_engines_and_a_disk_engine_remembers(server):
    with open(f"/proc/{server.process.pid}/maps") as maps:
        assert f"{PREFIX}/lib/plugcached/{server.engine}.so" in maps.read()
    assert server.connect().set("a", "x") == "STORED"
    assert run(need("plugcachectl"), "get", server.where, "a").stdout == "x"
    assert server.restart().connect().get("a") == (b"x" if server.engine in DISK_ENGINES else None)


@pytest.mark.parametrize(
    "pattern",
    [
        "include/plugcached/engine.h",
        "*/pkgconfig/plugcached.pc",
        "bin/plugcached-check",
        "share/doc/plugcached/example/example.c",
        "share/doc/plugcached/examples/run",
        "share/man/man1/plugcached.1*",
        "share/man/man1/plugcachectl.1*",
        "share/bash-completion/completions/plugcachectl",
    ],
)
def test_a_file_is_there(pattern):
    assert list(PREFIX.glob(pattern))


def anchors(page):
    return {re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-")
            for title in re.findall(r"^#+ (.*)", page.read_text(), re.M)}


def test_every_link_in_the_installed_manual_leads_somewhere():
    links = [(page, *link.partition("#")[::2])
             for page in (PREFIX / "share/doc/plugcached").rglob("*.md")
             for link in re.findall(r"\]\((?!https?:)(.*?)\)",
                                    re.sub(r"(?s)```.*?```", "", page.read_text()))]
    assert len(links) > 50
    for page, file, anchor in links:
        target = page.parent / file if file else page
        assert target.is_file() and (not anchor or anchor in anchors(target)), (page, file, anchor)


@pytest.mark.parametrize(
    "words, expected",
    [
        ("--memory-l", "--memory-limit"),
        ("-o idle", "idle_timeout="),
        ("-E lmdb -O dur", "durability="),
    ],
)
def test_bash_completes_the_options(words, expected):
    script = (
        f". {PREFIX}/share/bash-completion/completions/plugcached; COMP_WORDS=(x {words}); "
        f"COMP_CWORD={len(words.split())}; _plugcached {SERVER}; echo ${{COMPREPLY[*]}}"
    )
    assert run(need("bash"), "-c", script).stdout.split() == [expected]
