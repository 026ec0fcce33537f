"""The switches of t/faults/faults.c."""
import contextlib
import os
import subprocess

from harness import SOURCE, need, wait_for


def build(folder):
    library = folder / "faults.so"
    subprocess.run(
        [
            need("cc"),
            "-D_GNU_SOURCE",
            "-O1",
            "-shared",
            "-fPIC",
            "-ftls-model=initial-exec",
            SOURCE / "t/faults/faults.c",
            "-o",
            library,
        ],
        check=True,
    )
    return library


def await_stall(server):
    """Until a thread of an idle server waits for a switch, which it reads again and again."""
    reads = server.status_field("syscr", "io")
    wait_for(lambda: server.status_field("syscr", "io") > reads + 50, "a thread to stall")


class Faults:
    def __init__(self, library, folder):
        self.library, self.folder = library, folder
        folder.mkdir()

    def environment(self, **settings):
        sanitizer = os.environ.get("ASAN_OPTIONS", "") + ":verify_asan_link_order=0"
        return {
            **os.environ,
            "LD_PRELOAD": str(self.library),
            "FAULTS": str(self.folder),
            "ASAN_OPTIONS": sanitizer,
            **{f"FAULT_{name.upper()}": str(value) for name, value in settings.items()},
        }

    @contextlib.contextmanager
    def switch(self, name, text=""):
        (self.folder / "draft").write_text(str(text))
        (self.folder / "draft").rename(self.folder / name)
        try:
            yield
        finally:
            (self.folder / name).unlink()
