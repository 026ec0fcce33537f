"""An engine that is made with kit.h. Many tests in disk/ run on it too."""
import sqlite3

import pytest

from disk_helpers import await_checkpoint, numbered
from harness import PREFIX, need, need_engine, refusal, run
from replicas import ALLOW, await_same

EXAMPLE = PREFIX / "share/doc/plugcached/example/sqlite.c"


@pytest.fixture
def variant(tmp_path):
    """variant(old, new) builds the example with one change."""

    def build(old, new):
        assert old in EXAMPLE.read_text()
        built = run(need("cc"), "-shared", "-fPIC", f"-I{PREFIX}/include", "-xc", "-", "-xnone",
                    f"-L{PREFIX}/lib", "-lplugcached-kit", "-lsqlite3", "-o", tmp_path / "mine.so",
                    input=EXAMPLE.read_text().replace(old, new))
        assert built.returncode == 0, built.stderr
        return tmp_path / "mine.so"

    return build


def test_the_example_is_short():
    assert len(EXAMPLE.read_text().splitlines()) < 150


def test_the_library_leaves_all_names_but_its_own_to_the_author():
    symbols = run(need("nm"), "--extern-only", "--defined-only", "--format=just-symbols",
                  PREFIX / "lib/libplugcached-kit.a").stdout.split()
    assert symbols == ["pc_kit_engine"]


def test_a_store_with_one_handle_serves_backs_up_and_replicates(serve, variant):
    engine = variant(".readers = 8", ".readers = 0")
    primary, items = serve("-E", engine, ALLOW), numbered(3000, 3000)
    replica = serve("--replica-of", primary.where, engine="sqlite")
    assert primary.connect().fill(items.items()) == {"STORED"}
    await_same(primary, replica)
    await_checkpoint(primary.connect())
    restored = serve("-E", engine, "-O", f"path={primary.folder}/plugcached.db.backup")
    assert restored.connect().values(items) == items


def test_a_store_gets_its_own_options_and_no_key_that_is_too_long(serve, variant):
    source = EXAMPLE.read_text().replace("enum { GET,", """
        static const pc_option own[] = {{"colour", PC_OPTION_TEXT, "NAME", "red", "none"}, {0}};
        enum { GET,""").replace(".readers = 8", ".key_max = 18, .options = own").replace(
        "    int flags =", 'setup->host->log(setup->host, 0, "is %s", setup->settings[0].text);'
        "int flags =")
    server = serve("-E", variant(EXAMPLE.read_text(), source), "-O", "colour=blue")
    assert "is blue" in server.log()
    assert server.connect().set("k" * 10, "x") == "STORED"
    assert "too large" in server.connect().set("k" * 11, "x")


def test_a_store_still_gets_its_options_when_it_is_opened_for_a_backup(variant):
    source = EXAMPLE.read_text().replace("enum { GET,", """
        static const pc_option own[] = {{"colour", PC_OPTION_TEXT, "NAME", "red", "none"}, {0}};
        enum { GET,""").replace(".readers = 8", ".options = own").replace(
        "    pc_store *store = calloc",
        'if (strcmp(setup->settings[0].text, "red") != 0) return EINVAL; pc_store *store = calloc')
    checked = run(need("plugcached-check"), variant(EXAMPLE.read_text(), source), "--rule=backup")
    assert checked.returncode == 0 and "ok 1 - backup" in checked.stdout, checked.stdout


def test_a_type_that_lacks_a_function_is_refused(variant):
    assert "lacks one of its seven functions" in refusal("-E", variant(".commit = commit", ""))


@pytest.mark.parametrize("table, cause", [
    ("other (a)", "no such table"), ("records (key PRIMARY KEY, value)", "another program's")])
def test_another_programs_file_is_refused_and_left_as_it_was(tmp_path, table, cause):
    with sqlite3.connect(file := tmp_path / "db") as database:
        database.execute(f"CREATE TABLE {table}")
    database.close()
    before = file.read_bytes()
    assert cause in refusal("-E", need_engine("sqlite"), "-O", f"path={file}")
    assert file.read_bytes() == before


def test_a_second_server_is_kept_off_the_file(serve):
    file = serve(engine="sqlite").folder / "plugcached.db"
    assert "locked by another" in refusal("-E", need_engine("sqlite"), "-O", f"path={file}")
