"""What an installation gives an engine's author works outside the checkout."""
import os
import re
import shutil

import pytest

from harness import PREFIX, SOURCE, need, need_engine, run

EXAMPLE = PREFIX / "share/doc/plugcached/example/example.c"
STRICT = ["-Wall", "-Wextra", "-pedantic", "-Werror"]


def shell(script, folder):
    """Runs commands as a user would. The tests install to another prefix than was configured."""
    moved = f'pkg-config() {{ {need("pkg-config")} --define-prefix "$@"; }}\n'
    result = run("bash", "-ec", moved + script, cwd=folder,
                 env={**os.environ, "PATH": f"{PREFIX}/bin:{os.environ['PATH']}",
                      "PKG_CONFIG_PATH": str(PREFIX / "lib/pkgconfig")})
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout


def assert_serves(server):
    client = server.connect()
    assert client.set("count", "41") == "STORED"
    assert client.ask("incr count 1") == "42"
    assert client.set("count", "0", verb="append") == "STORED"
    assert client.ask("touch count 100") == "TOUCHED"
    assert client.get("count") == b"420"
    assert client.stats()["curr_items"] == 1


def test_the_installed_example_builds_and_serves(serve, tmp_path):
    shutil.copy(EXAMPLE, tmp_path)
    assert str(PREFIX) in shell("pkg-config --cflags plugcached", tmp_path)
    shell("cc -shared -fPIC $(pkg-config --cflags plugcached) example.c -o mine.so", tmp_path)
    assert_serves(serve("-E", tmp_path / "mine.so"))


def test_what_an_engine_does_not_offer_is_refused_by_name(serve, tmp_path):
    (tmp_path / "mine.c").write_text(EXAMPLE.read_text().replace('{"list",', '{"unheard-of",'))
    shell("cc -shared -fPIC $(pkg-config --cflags plugcached) mine.c -o mine.so", tmp_path)
    server = serve("-E", tmp_path / "mine.so")
    assert_serves(server)
    assert "cannot list its keys" in server.connect().ask("lru_crawler metadump all")
    assert "cannot change its limit" in server.connect().ask("cache_memlimit 100")
    primary = serve("-E", tmp_path / "mine.so", "--allow-replicas", started=False)
    assert primary.start(wait=False).process.wait() == 1
    primary.kill()
    assert "which replication needs" in primary.log()


@pytest.mark.parametrize("compiler, language, standard", [
    ("cc", "c", "c99"), ("cc", "c", "c11"), ("c++", "c++", "c++11"), ("c++", "c++", "c++20")])
def test_the_headers_compile_alone(compiler, language, standard):
    result = run(need(compiler), "-x", language, f"-std={standard}", *STRICT, "-fsyntax-only",
                 f"-I{PREFIX}/include", "-", input="#include <plugcached/kit.h>\n")
    assert result.returncode == 0, result.stderr


def test_an_engine_exports_only_its_entry(engine):
    symbols = run(need("nm"), "--dynamic", "--defined-only", "--format=just-symbols",
                  PREFIX / f"lib/plugcached/{need_engine(engine)}.so").stdout.split()
    of_coverage = re.compile("__gcov_|mangle_path")
    assert [name for name in symbols if not of_coverage.match(name)] == ["plugcached_engine"]


def test_the_manual_leads_to_a_checked_engine(serve, tmp_path):
    need("plugcached-check")
    manual = (SOURCE / "docs/writing-an-engine.md").read_text()
    output = shell("".join(re.findall(r"^```sh\n(.*?)^```", manual, re.M | re.S)), tmp_path)
    shown = "".join(re.findall(r"^```text\n(.*?)^```", manual, re.M | re.S)).splitlines()
    assert shown
    for line in shown:
        assert line in output.splitlines()
    assert_serves(serve("-E", tmp_path / "mine.so"))
    assert_serves(serve("-E", tmp_path / "sqlite.so"))


def test_the_manuals_example_of_tickets_compiles():
    manual = (SOURCE / "docs/writing-an-engine.md").read_text()
    [code] = re.findall(r"^```c\n(.*?)^```", manual, re.M | re.S)
    result = run(need("cc"), "-xc", *STRICT, "-fsyntax-only", f"-I{PREFIX}/include", "-",
                 input=code)
    assert result.returncode == 0, result.stderr


@pytest.mark.parametrize("standard", ["c++11", "c++17", "c++20"])
def test_the_manuals_engine_in_cpp_builds_and_loads(serve, tmp_path, standard):
    manual = (SOURCE / "docs/writing-an-engine.md").read_text()
    [code] = re.findall(r"^```cpp\n(.*?)^```", manual, re.M | re.S)
    result = run(need("c++"), "-xc++", f"-std={standard}", *STRICT, "-shared", "-fPIC",
                 f"-I{PREFIX}/include", "-", "-o", tmp_path / "mine.so", input=code)
    assert result.returncode == 0, result.stderr
    server = serve("-E", tmp_path / "mine.so")
    assert server.stats()["engine"] == "mine" and server.connect().get("a") is None
