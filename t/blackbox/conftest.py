"""Fixtures that every test may use."""
import contextlib

import pytest

from faults import Faults, build
from harness import DISK_ENGINES, ENGINES, JOURNAL_ENGINES, Server, need
from volumes import Volume


@pytest.fixture
def serve(tmp_path):
    """serve(*flags, engine=...) starts a server, which must stop cleanly when the test ends."""
    servers = []

    def start(*flags, started=True, **options):
        servers.append(Server(tmp_path / f"server{len(servers)}", flags, **options))
        return servers[-1].start() if started else servers[-1]

    yield start
    with contextlib.ExitStack() as stack:
        for server in servers:
            if server.process:
                stack.callback(server.stop)


@pytest.fixture
def mount(tmp_path):
    """mount(kind, room) gives a new file system with that many bytes free."""
    with contextlib.ExitStack() as stack:

        def make(kind, room):
            volume = Volume(tmp_path, kind, room)
            stack.callback(volume.image.unlink, missing_ok=True)
            stack.callback(volume.unmount)
            return volume

        yield make


@pytest.fixture
def memcached(serve):
    """memcached(*flags) starts Debian's memcached."""
    return lambda *flags, **options: serve(*flags, program=need("memcached"), **options)


@pytest.fixture(params=ENGINES)
def engine(request):
    return request.param


@pytest.fixture(params=DISK_ENGINES)
def disk_engine(request):
    return request.param


@pytest.fixture(params=JOURNAL_ENGINES)
def journal_engine(request):
    """The disk engines that put a journal before a database."""
    return request.param


@pytest.fixture(params=[*DISK_ENGINES, "sqlite"])
def kit_engine(request):
    """The disk engines, and one that is made with kit.h."""
    return request.param


@pytest.fixture
def server(serve, engine):
    """A server on each engine in turn."""
    return serve(engine=engine)


@pytest.fixture
def client(server):
    return server.connect()


@pytest.fixture(scope="session")
def faults_library(tmp_path_factory):
    return build(tmp_path_factory.mktemp("faults"))


@pytest.fixture
def faults(faults_library, tmp_path):
    return Faults(faults_library, tmp_path / "faults")
