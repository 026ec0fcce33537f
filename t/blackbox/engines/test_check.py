"""plugcached-check passes sound engines, catches broken ones, and leaves a user's files alone."""
import os
import re
import signal
import subprocess

import pytest

from harness import PATIENCE, PREFIX, SOURCE, need, need_engine, run, wait_for


def check(*arguments, **environment):
    return run(need("plugcached-check"), *arguments, env={**os.environ, **environment})


@pytest.fixture(scope="module")
def wrappers(tmp_path_factory):
    """The folder where t/broken's engines are compiled."""
    folder = tmp_path_factory.mktemp("broken")
    for source in (SOURCE / "t/broken").glob("*.c"):
        built = run("cc", "-shared", "-fPIC", "-Wall", "-Wextra", "-Werror", f"-I{PREFIX}/include",
                    source, "-o", folder / f"{source.stem}.so",
                    *["-lsqlite3"] * (source.stem == "sqlite"))
        assert built.returncode == 0, built.stderr
    return folder


def wrapping(sound, defect):
    return {"SOUND_ENGINE": f"{PREFIX}/lib/plugcached/{need_engine(sound)}.so", "DEFECT": defect}


def assert_all_pass(result):
    assert result.returncode == 0, result.stdout + result.stderr
    numbers = re.findall(r"^ok (\d+) - ", result.stdout, re.M)
    assert result.stdout.startswith(f"1..{len(numbers)}\n")
    assert numbers == [str(number + 1) for number in range(len(numbers))]


def test_each_shipped_engine_keeps_the_contract(engine):
    result = check(engine)
    assert_all_pass(result)
    skipped_kill = re.search(r"- kill: .*# SKIP", result.stdout) is not None
    assert skipped_kill == (engine in ("default", "example"))


def test_the_default_engine_keeps_it_with_exact_lru():
    assert_all_pass(check("default", "-O", "eviction=lru", "--seed", "2"))


@pytest.mark.parametrize("rule", ["tickets", "kill", "turn"])
def test_disk_engines_keep_it_with_tickets(disk_engine, rule):
    result = check(need_engine(disk_engine), "-O", "durability=power", "--rule", rule)
    assert_all_pass(result)
    assert "SKIP" not in result.stdout


@pytest.mark.parametrize("sound", ["example", "default"])
def test_the_wrapper_passes_without_a_defect(wrappers, sound):
    assert_all_pass(check(wrappers / "broken.so", **wrapping(sound, "none")))


def test_the_journal_without_a_defect_only_grows_for_ever(wrappers):
    result = check(wrappers / "journal.so", **wrapping("example", "none"))
    assert re.findall(r"^not ok \d+ - (\S+):", result.stdout, re.M) == ["expired-freed"]


# The defect, the rule that must catch it, and words from the explanation.
DEFECTS = [
    ("truncates", "values", "expected value_size"),
    ("short-flags", "headers", "flags 4294967295"),
    ("keys-end-at-nul", "keys", "which is present"),
    ("add-overwrites", "store-conditions", "expected PC_EXISTS, got PC_OK"),
    ("remove-ignores-condition", "remove-conditions", "expected PC_EXISTS, got PC_OK"),
    ("flush-resets-revisions", "revisions", "a revision greater than"),
    ("compares-cas", "chosen-cas", "expected PC_EXISTS, got PC_OK"),
    ("first-key-only", "batches", "expected value_size"),
    ("frees-held", "held-values", 'get("key"'),
    ("ignores-flags", "unknown-flags", "expected PC_UNSUPPORTED"),
    ("ignores-expiry", "expiry-absence", "which has expired"),
    ("system-clock", "expiry-time", "which has expired"),
    ("ignores-flush", "flush-now", "which was flushed"),
    ("flushes-early", "flush-later", "which is present"),
    ("keeps-first-flush", "flush-replaced", "which is present"),
    ("peek-is-a-use", "uses", "last_use"),
    ("touch-sets-marks", "touch", "marks 1"),
    ("short-delta", "arithmetic", "expected the count"),
    ("counting-is-no-use", "arithmetic", "the write to give last_use"),
    ("never-releases", "allocate", "released room to be free again"),
    ("spaces-in-stats", "stats", "a name without spaces"),
    ("reclaims-everything", "memory-reclaim", "which is present"),
    ("any-group", "memory-pages", "expected PC_INVALID"),
    ("prefetch-is-a-use", "prefetch", "last_use"),
    ("prefetch-sets-status", "prefetch", "leave each pc_item as it was"),
    ("ignores-new-limit", "memory-limit", "the memory limit"),
    ("size-ok-disagrees", "limits-sizes", "expected PC_TOO_LARGE"),
    ("ignores-limit", "limits-evict", "the memory limit"),
    ("always-evicts", "limits-refuse", "which is present"),
    ("lists-half", "list-present", "present throughout"),
    ("listing-is-a-use", "list-no-use", "last_use"),
    ("list-skips", "list-changing", "present throughout"),
    ("trusts-cursor", "list-cursor", "step(cursor 18446744073709551615)  <- did not return"),
    ("shares-a-buffer", "threads-model", "#   expected "),
    ("shares-a-buffer", "threads-crowd", "the value that was stored with this header"),
    ("checks-then-writes", "threads-updates", "after as many increments"),
    ("checks-then-writes", "threads-winner", "one winner"),
    ("leaks-memory", "leaks", "bytes of heap"),
    ("leaks-descriptor", "leaks", "file descriptors"),
    ("tickets-go-down", "tickets", "never to go down"),
    ("never-settles", "tickets", "is settled  <- did not return"),
    ("claims-persistence", "restart-items", "which is present"),
    ("forgets-removes", "restart-items", "which was removed"),
    ("forgets-pending-flush", "restart-flush", "which was flushed"),
    ("hides-pending-flush", "restart-flush", "the statistic flush_at"),
    ("acknowledges-early", "kill", "to outlive the kill"),
    ("aborts", "kill", "crash of the writing process: Aborted"),
    ("settles-unwritten", "turn", "to outlive the kill"),
    ("never-calls-back", "read-ahead", "calls ready()  <- did not return"),
    ("calls-back-unasked", "read-ahead", "no call of ready after start returned false"),
    ("empty-backup", "backup", "which is present"),
    ("crashes", "values", 'store("key", "", always, flags 0)  <- did not return'),
    ("crashes-on-load", "info", "crash: "),
    ("exits", "values", "crash: the process exited"),
    ("hangs", "remove-conditions", "hang: "),
]
SQLITE_DEFECTS = [
    ("resumes-from-largest-revision", "restart-revisions", "a revision greater than"),
    ("lists-by-offset", "list-shrinking", "present throughout"),
    ("has-no-journal", "torn-write", "to outlive the kill"),
    ("stats-take-the-lock", "no-waiting", "while another thread waits for a sync"),
    ("never-frees-expired", "expired-freed", "the room of expired items"),
]
JOURNAL_DEFECTS = {"forgets-removes", "forgets-pending-flush", "hides-pending-flush",
                   "acknowledges-early", "aborts"}
SOUND_ENGINES = dict.fromkeys(
    ["never-settles", "empty-backup", "settles-unwritten", "never-calls-back",
     "calls-back-unasked"], "tokyocabinet") | dict.fromkeys(
    ["touch-sets-marks", "short-delta", "never-releases", "reclaims-everything", "any-group",
     "ignores-new-limit", "prefetch-is-a-use", "prefetch-sets-status", "counting-is-no-use"],
    "default")
OPTIONS = {"hangs": ["--timeout", "3"], "never-calls-back": ["--timeout", "10"],
           "never-settles": ["--timeout", "10", "-O", "durability=power"]}


@pytest.mark.parametrize("defect, rule, words", DEFECTS,
                         ids=[f"{defect}:{rule}" for defect, rule, _ in DEFECTS])
def test_a_defect_is_caught_by_its_rule(wrappers, defect, rule, words):
    wrapper = wrappers / ("journal.so" if defect in JOURNAL_DEFECTS else "broken.so")
    result = check(wrapper, "--rule", rule, *OPTIONS.get(defect, []),
                   **wrapping(SOUND_ENGINES.get(defect, "example"), defect))
    assert result.returncode == 1, result.stdout + result.stderr
    assert f"not ok 1 - {rule}: " in result.stdout
    assert words in result.stdout


@pytest.mark.parametrize("defect, rule, words", SQLITE_DEFECTS)
def test_a_defect_of_an_engine_on_sqlite_is_caught_by_its_rule(wrappers, defect, rule, words):
    sound = check(wrappers / "sqlite.so", "--rule", rule, DEFECT="none")
    assert_all_pass(sound)
    assert "SKIP" not in sound.stdout
    result = check(wrappers / "sqlite.so", "--rule", rule, "--timeout", 10, DEFECT=defect)
    assert f"not ok 1 - {rule}: " in result.stdout and words in result.stdout


def test_every_rule_has_a_defect_to_catch():
    names = {line.split()[0] for line in check("--list").stdout.splitlines()}
    assert {name for name in names if not re.match("text-|meta-|binary-", name)} == {
        rule for _, rule, _ in DEFECTS + SQLITE_DEFECTS}


@pytest.mark.parametrize("wrapper, defect, rules, broken", [
    ("broken", "checks-then-writes", "store", []),
    ("broken", "list-skips", "list", ["list-changing"]),
    ("broken", "crashes", "limits", ["limits-sizes"]),
    ("journal", "acknowledges-early", "restart", [])])
def test_a_defect_breaks_no_unrelated_rule(wrappers, wrapper, defect, rules, broken):
    result = check(wrappers / f"{wrapper}.so", "--rule", rules, **wrapping("example", defect))
    assert re.findall(r"^not ok \d+ - (\S+):", result.stdout, re.M) == broken
    assert re.search(r"^ok ", result.stdout, re.M)


def test_an_engine_may_refuse_a_new_memory_limit(wrappers):
    result = check(wrappers / "broken.so", "--rule", "memory-limit",
                   **wrapping("default", "refuses-new-limit"))
    assert_all_pass(result)
    assert "# SKIP the limit cannot go down" in result.stdout


@pytest.mark.parametrize("form", ["{data}/{name}", "../../data/{name}", "{name}"])
def test_files_that_options_name_are_left_alone(disk_engine, tmp_path, form):
    data, scratch = tmp_path / "data", tmp_path / "scratch"
    data.mkdir()
    scratch.mkdir()
    for name in ("cache", "copy"):
        (data / name).write_text("precious")
    path, backup = (form.format(data=data, name=name) for name in ("cache", "copy"))
    for rule in ("restart-flush", "backup"):
        result = run(need("plugcached-check"), need_engine(disk_engine), "--rule", rule, "-O",
                     f"path={path},backup={backup}", cwd=data,
                     env={**os.environ, "TMPDIR": str(scratch)})
        assert_all_pass(result)
        assert (f"path={path} is left alone" in result.stdout) == ("/" in path)
    assert {file.name: file.read_text() for file in data.iterdir()} == {
        "cache": "precious", "copy": "precious"}
    assert list(scratch.iterdir()) == []


def test_an_interrupted_check_removes_its_scratch_directory(wrappers, tmp_path):
    """Of two pending signals the lower comes first, so this also shows that nohup works."""
    environment = {**os.environ, **wrapping("example", "hangs"), "TMPDIR": str(tmp_path)}
    command = ["nohup", need("plugcached-check"), wrappers / "broken.so", "--rule", "remove"]
    with subprocess.Popen(command, env=environment, stdout=subprocess.PIPE, text=True) as process:
        wait_for(lambda: list(tmp_path.iterdir()), "the scratch directory")
        process.send_signal(signal.SIGHUP)
        process.send_signal(signal.SIGTERM)
        report = process.communicate(timeout=PATIENCE)[0]
    assert "Bail out! stopped by a signal: Terminated" in report
    assert process.returncode == 2
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize("arguments, cause", [
    ([], "name one engine"),
    (["absent"], "cannot find engine absent"),
    (["./absent.so"], "No such file"),
    (["example", "-O", "colour=red"], 'unknown option "colour"'),
    (["default", "-O", "growth_factor=x"], "did not start"),
    (["example", "--rule", "text"], "no rule for an engine"),
    (["example", "--colour"], "--help lists the options"),
    (["example", "--timeout", "0"], "is not a number from 1"),
    (["--server", "127.0.0.1:1", "-O", "a=b"], "-O is for an engine")])
def test_a_check_that_cannot_be_made_says_why(arguments, cause):
    result = check(*arguments)
    assert result.returncode == 2
    assert cause in result.stderr


def test_a_check_without_a_scratch_directory_or_a_report_does_not_pass(tmp_path):
    result = check("example", TMPDIR=str(tmp_path / "absent"))
    assert result.returncode == 2 and "set TMPDIR" in result.stderr
    result = run("sh", "-c", '"$0" example --rule info 1<"$0"', need("plugcached-check"))
    assert result.returncode == 2 and "cannot write all of the report" in result.stderr


def test_the_manual_page_names_every_option():
    page = (SOURCE / "man/plugcached-check.1").read_text().replace("\\-", "-")
    options = re.findall(r"--[a-z]+", check("--help").stdout)
    assert "--seed" in options and [name for name in options if name not in page] == []
