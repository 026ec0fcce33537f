"""Real file systems in image files, which a test may fill, damage or cut the power of."""
import contextlib
import ctypes
import errno
import fcntl
import os
import shutil
import struct

import pytest

from harness import lacks, need, run, wait_for

MIB = 1 << 20
SMALLEST = {"btrfs": 120 * MIB, "xfs": 300 * MIB}
MAKE = {"ext4": ["-q", "-b", 4096, "-m", 0], "btrfs": ["-q"], "xfs": ["-q"]}


class Volume:
    def __init__(self, folder, kind, room):
        if os.geteuid() != 0:
            lacks("root")
        self.kind, self.image, self.path = kind, folder / f"{kind}.image", folder / kind
        self.size = max(room + 8 * MIB, SMALLEST.get(kind, 0))
        self.path.mkdir()
        if kind != "tmpfs":
            self.image.touch()
            os.truncate(self.image, self.size)
            run(need(f"mkfs.{kind}"), *MAKE[kind], self.image, check=True)
        if (failure := self.try_mount()).returncode != 0:
            pytest.skip(f"this system does not let us mount {kind}: {failure.stderr}")
        self.take("ballast", self.free() - room)

    def try_mount(self):
        source = [f"size={self.size}", "none"] if self.kind == "tmpfs" else ["loop", self.image]
        return run(need("mount"), "-t", self.kind, "-o", *source, self.path)

    def unmount(self):
        run("umount", "--lazy", self.path)

    @contextlib.contextmanager
    def unmounted(self):
        # io_uring lets go of its files only a moment after its process has ended.
        wait_for(lambda: run("umount", self.path).returncode == 0)
        # Another test's mount namespace may hold it still, and we would get it back as it was.
        # Removing the folder takes it from there too.
        self.path.rmdir()
        self.path.mkdir()
        wait_for(lambda: not run(need("losetup"), "--associated", self.image).stdout)
        yield
        self.try_mount().check_returncode()

    def free(self):
        status = os.statvfs(self.path)
        return status.f_bavail * status.f_frsize

    def take(self, name, size):
        """Gives a file `size` bytes more, or all that is left."""
        with open(self.path / name, "ab") as file:
            end, piece = file.tell() + size, size
            while piece >= 4096:
                try:
                    os.posix_fallocate(file.fileno(), os.fstat(file.fileno()).st_size, piece)
                except OSError as error:
                    assert error.errno == errno.ENOSPC
                    piece //= 2
                piece = min(piece, end - os.fstat(file.fileno()).st_size)

    def write_back(self, file, start, size):
        """Sends part of a file to the disk, as the kernel may at any time."""
        wait_write_wait = 7
        with contextlib.suppress(FileNotFoundError), open(file, "rb") as opened:
            ctypes.CDLL(None).sync_file_range(opened.fileno(), ctypes.c_int64(start),
                                              ctypes.c_int64(size), wait_write_wait)

    def cut_power(self, flush_log):
        """From now on nothing reaches the disk. ext4 and XFS only."""
        shutdown, log_flush, no_log_flush = 0x8004587D, 1, 2
        folder = os.open(self.path, os.O_RDONLY)
        fcntl.ioctl(folder, shutdown, struct.pack("I", log_flush if flush_log else no_log_flush))
        os.close(folder)

    def fail(self):
        """From now on nothing can be read but what the kernel has cached."""
        device = run(need("losetup"), "-nO", "NAME", "--associated", self.image).stdout.strip()
        os.truncate(self.image, 0)
        run("losetup", "--set-capacity", device, check=True)

    def copy_with_bad_sector(self, source, content):
        """Copies a file or folder to `db`, where the page that holds these bytes cannot be read.
        That takes btrfs's checksums, which a server's own files do not have."""
        (shutil.copytree if source.is_dir() else shutil.copyfile)(source, self.path / "db")
        with self.unmounted(), open(self.image, "r+b") as image:
            data = image.read()
            assert (at := data.find(content)) >= 0
            while at >= 0:
                os.pwrite(image.fileno(), bytes(len(content)), at)
                at = data.find(content, at + 1)
