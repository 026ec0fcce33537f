"""Checks that includes flow one way. Run it from the top of the source tree."""
import pathlib
import re
import sys

# What each folder may include, besides its own files and <plugcached/engine.h>.
MAY_INCLUDE: dict[str, set[str]] = {
    "server/base": set(),
    "server/options": {"base"},
    "server/access": {"base"},
    "server/cache": {"base"},
    "server/client": {"base", "access"},
    "server/protocol": {"base", "access", "cache"},
    "server/replication": {"base", "access", "cache", "client"},
    "server/net": {"base", "access", "protocol"},
    "server/http": {"base", "access", "protocol", "net"},
    "server": {"base", "options", "net", "http", "replication"},
    "engines/common": set(),
    "engines/example": set(),
    "engines/default": {"common"},
    "engines/kit": {"common"},
    "engines/tokyocabinet": {"kit"},
    "engines/lmdb": {"kit"},
}


def faults_in(file: pathlib.Path) -> list[str]:
    folder, text = str(file.parent), file.read_text()
    if folder not in MAY_INCLUDE:
        return [f"{folder} has no place in t/layers.py"]
    faults = [f"{file} may not include {name}"
              for name in re.findall(r'^#include "(.*/.*)"', text, re.M)
              if name.split("/")[0] not in MAY_INCLUDE[folder]]
    if folder.startswith("server") and folder != "server/cache" and re.search(
            r"\bstorage(_\w+\(|\.|->)", text):
        faults.append(f"{file} calls the engine, which only server/cache may")
    return faults


def main() -> int:
    files = [file for top in ["server", "engines"] for file in pathlib.Path(top).rglob("*.[ch]")]
    faults = [fault for file in sorted(files) for fault in faults_in(file)]
    for fault in faults if files else ["there are no sources here"]:
        print(fault)
    return 1 if faults or not files else 0


if __name__ == "__main__":
    sys.exit(main())
