"""Copies a server's files to a sample under t/released/, and back."""
import gzip
import pathlib

LARGE = 64 << 10  # a larger file is mostly zeros, and is packed


def copy_files(source: pathlib.Path, target: pathlib.Path, pack: bool = False) -> None:
    for file in [*source.glob("plugcached.*"), *source.glob("plugcached.*/*")]:
        if file.is_dir() or file.name.endswith("-lock"):
            continue
        name, content = str(file.relative_to(source)), file.read_bytes()
        if file.suffix == ".gz":
            name, content = name.removesuffix(".gz"), gzip.decompress(content)
        elif pack and len(content) > LARGE:
            name, content = name + ".gz", gzip.compress(content, mtime=0)
        (target / name).parent.mkdir(parents=True, exist_ok=True)
        (target / name).write_bytes(content)
