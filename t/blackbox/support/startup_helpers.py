"""Shared."""
import contextlib
import os
import signal

from harness import run, wait_for


@contextlib.contextmanager
def daemon(pid_file, *flags, **options):
    done = run(*flags, "-d", "-P", pid_file, **options)
    assert done.returncode == 0, done.stderr
    pid = int(pid_file.read_text())
    try:
        yield pid, done.stderr
    finally:
        os.kill(pid, signal.SIGTERM)
        wait_for(lambda: not pid_file.exists(), "the daemon to remove its pid file")
