"""docs/statistics.md names every statistic, and nothing else."""
import re

import survey
from credentials import certificate, trusting
from harness import BUILD, SOURCE, run

PAGE = (SOURCE / "docs/statistics.md").read_text()


def documented():
    group = None
    for name in re.findall(r"^\| `(.*?)` \|", PAGE, re.M):
        if name.startswith("stats"):
            group = name[6:] or "general"
        else:
            yield group, name


def test_the_page_is_what_make_reference_writes():
    assert run(BUILD / "t/reference").stdout == PAGE


def test_the_page_and_the_servers_have_the_same_statistics(serve, tmp_path):
    offered = {tuple(line.split()[1:3]) for line in survey.stats(serve)}
    cert = certificate(tmp_path, "server")
    secure = serve("-Z", "-o", f"ssl_chain_cert={cert}").connect(tls=trusting(cert))
    offered |= {("general", name) for name in secure.stats()}
    busy = serve().connect()
    busy.set("a", "x")
    busy.values(["a"] * 3000)
    offered |= {(group, re.sub(r":\d+:", ":N:", re.sub(r"^\w+(?=:\w+$)", "SIZE", name)))
                for group in ["hotkeys", "curve"] for name in busy.stats(group)}
    assert set(documented()) == {
        (group, re.sub("^engine_.*", "engine_NAME", name) if group == "settings" else name)
        for group, name in offered}
