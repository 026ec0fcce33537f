"""Finding and loading an engine."""
import shutil

import pytest

from harness import BUILD, PREFIX, SERVER, SOURCE, need, need_engine, refusal, run


def compile_library(folder, code):
    (folder / "x.c").write_text(code)
    assert (
        run(
            need("cc"), "-shared", "-fPIC", f"-I{SOURCE}/include", "x.c", "-o", "x.so", cwd=folder
        ).returncode
        == 0
    )
    return folder / "x.so"


@pytest.mark.parametrize(
    "program", [SERVER, BUILD / "server/plugcached"], ids=["installed", "built"]
)
@pytest.mark.parametrize("name", ["tokyocabinet", "tokyocabinet.so", "./sub/x.so"])
def test_an_engine_is_found_by_name_or_by_path(serve, program, name):
    server = serve("-E", name, program=program, started=False)
    (server.folder / "sub").mkdir()
    shutil.copy(
        PREFIX / f"lib/plugcached/{need_engine('tokyocabinet')}.so", server.folder / "sub/x.so"
    )
    assert server.start().stats()["engine"] == "tokyocabinet"
    assert (server.folder / "plugcached.tch").exists()


def test_a_bare_name_is_not_looked_for_in_the_current_directory(tmp_path):
    shutil.copy(PREFIX / "lib/plugcached/default.so", tmp_path / "mine.so")
    assert "cannot find engine mine.so" in refusal("-E", "mine.so", cwd=tmp_path)


@pytest.mark.parametrize(
    "table, message",
    [
        (None, "not a plugcached engine"),
        ("{sizeof f, 2, 0}", "ABI version 2.0"),
        ("{sizeof f, 1, PC_ABI_MINOR + 1}", "ABI version 1.2"),
        ("{PC_FUNCTIONS_HEAD}", 'lacks the function "info"'),
    ],
)
def test_each_kind_of_wrong_library_has_its_own_message(tmp_path, table, message):
    code = (
        "int x;"
        if not table
        else (
            "#include <plugcached/engine.h>\nconst pc_functions *plugcached_engine(void) "
            f"{{ static pc_functions f = {table}; return &f; }}"
        )
    )
    assert message in refusal("-E", compile_library(tmp_path, code))
