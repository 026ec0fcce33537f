"""Checks that the source depends one way. Run it from the top of the source tree.

A module is a .c file and the .h of the same name. It depends on another module if it includes that
one's header, or uses a function or a table that the other defines.
"""
import graphlib
import pathlib
import re
import sys
from collections.abc import Iterator

TOPS = ["lib", "server", "engines", "tools"]

# The folders that each folder may use, besides its own files and subfolders.
MAY_USE = {
    "lib/base": "",
    "lib/wire": "",
    "lib/security": "lib/base",
    "lib/client": "lib/base lib/security",
    "lib/plugin": "lib/base",
    "server/options": "lib",
    "server/stats": "lib server/options",
    "server/access": "lib",
    "server/insight": "lib engines/default/reuse",
    "server/cache": "lib server/options server/stats server/insight",
    "server/protocol": "lib server/cache",
    "server/session": "lib server/stats server/access server/insight server/cache server/protocol "
                      "server/replication/feed_request",
    "server/replication": "lib server/cache",
    "server/net": "lib server/options server/stats server/access server/cache server/protocol "
                  "server/insight server/session",
    "server/http": "lib server/access server/cache server/stats server/session server/net",
    "server": "lib",
    "engines/example": "",
    "engines/compress": "",
    "engines/kit": "",
    "engines/default": "engines/kit",
    "engines/tokyocabinet": "engines/kit",
    "engines/lmdb": "engines/kit",
    "engines/hybrid": "engines/kit engines/default",
    "tools/check": "lib",
    "tools/ctl": "lib engines/default",
}

Path = pathlib.Path
Graph = dict[Path, set[Path]]

NOT_CODE = re.compile(r"""/\*.*?\*/|//.*?$|"(?:\\.|[^"\\])*"|'(?:\\.|[^'\\])*'""", re.S | re.M)
SIGNATURE = r"^(?!static|typedef)\w[\w *]*?\b([a-z]\w+)\([^;{]*\)\s*"
DEFINITION = re.compile(SIGNATURE + r"{|^const [\w *]*?\b(\w+)(?:\[\w*\])? =", re.M)
DECLARATION = re.compile(SIGNATURE + ";", re.M)
# A call, or a name with a prefix in an initialiser or a list of arguments.
USE = re.compile(r"(?<![\w.>])(\w+(?=\()|(?:(?<=[{(])|(?<=[,=] )|(?<=  ))\w+_\w+(?=[,;)}]))")
PRIVATE = re.compile(r"^static [\w *]*?(\w+)[(\[]", re.M)


def code_of(file: Path) -> str:
    return NOT_CODE.sub(" ", file.read_text()) if file.exists() else ""


def definitions(module: Path) -> set[str]:
    found = DEFINITION.findall(code_of(module.with_suffix(".c")))
    return {function or table for function, table in found} - {"main", "plugcached_engine"}


def includes(file: Path) -> set[Path]:
    return {next(path for folder in [file.parent, *map(Path, TOPS)]
                 if (path := folder / name).exists()).with_suffix("")
            for name in re.findall(r'^#include "(.*\.h)"', file.read_text(), re.M)}


def program_of(module: Path) -> tuple[str, ...]:
    """Modules of different programs may use the same names."""
    return module.parts[:1 if module.parts[0] in ["lib", "server"] else 2]


def dependencies(files: list[Path]) -> Graph:
    graph: Graph = {file.with_suffix(""): set() for file in files}
    defined = {module: definitions(module) for module in graph}
    for file in files:
        module, code = file.with_suffix(""), code_of(file)
        words = set(USE.findall(DECLARATION.sub("", code)))
        words -= {*PRIVATE.findall(code), *defined[module]}
        graph[module] |= includes(file) - {module} | {
            other for other, names in defined.items()
            if program_of(other) == program_of(module) and names & words}
    return graph


def layer_faults(graph: Graph) -> Iterator[str]:
    for module, used in graph.items():
        layer = next((str(folder) for folder in module.parents if str(folder) in MAY_USE), None)
        if not layer or (layer == "server" and module.parent != Path(layer)):
            yield f"{module.parent} has no place in t/layers.py"
            continue
        allowed = [layer, *MAY_USE[layer].split()]
        yield from (f"{module} may not use {other}" for other in sorted(used)
                    if not any(other.is_relative_to(folder) for folder in allowed))


def circle_faults(graph: Graph) -> Iterator[str]:
    try:
        graphlib.TopologicalSorter(graph).prepare()
    except graphlib.CycleError as error:
        yield "a circle: " + " uses ".join(map(str, reversed(error.args[1])))


def file_faults(file: Path) -> Iterator[str]:
    code = code_of(file)
    if file.suffix == ".h":
        for name in sorted(set(DECLARATION.findall(code)) - definitions(file.with_suffix(""))):
            yield f"{file} declares {name}, which {file.stem}.c does not define"
    if file.parts[0] == "server" and file.parts[1] != "cache" and re.search(
            r"\bstorage(_\w+\(|\.|->)", code):
        yield f"{file} calls the engine, which only server/cache may"


def main() -> int:
    files = sorted(file for top in TOPS for file in Path(top).rglob("*.[ch]"))
    graph = dependencies(files)
    faults = [*layer_faults(graph), *circle_faults(graph),
              *(fault for file in files for fault in file_faults(file))]
    for fault in faults if files else ["there are no sources here"]:
        print(fault)
    return 1 if faults or not files else 0


if __name__ == "__main__":
    sys.exit(main())
