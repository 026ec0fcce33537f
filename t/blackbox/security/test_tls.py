"""TLS."""
import contextlib
import signal
import socket
import ssl

import pytest

from credentials import certificate, trusting
from harness import Client, free_port, need, need_module, refusal, run, wait_for


def test_tls_carries_large_values_and_pipelines(serve, engine, tmp_path):
    cert, plain_port = certificate(tmp_path, "server"), free_port()
    server = serve(
        "-Z",
        "-o",
        f"ssl_chain_cert={cert}",
        "-l",
        f"127.0.0.1,notls:127.0.0.1:{plain_port}",
        engine=engine,
    )
    client = server.connect(tls=trusting(cert))
    items = {f"k{size}": b"%d" % size * size for size in [1, 3000, 4000, 9000, 170000]}
    assert client.fill(items.items()) == {"STORED"}
    assert client.values(list(items) * 20) == items
    with Client(("127.0.0.1", plain_port)) as plain:
        assert plain.get("k1") == b"1"
    stray = server.connect()
    stray.send("get k1\r\n")
    assert b"VALUE" not in stray.file.read(100) and client.stats()["ssl_handshake_errors"] == 1


def test_real_clients_speak_tls(serve, tmp_path):
    cert = certificate(tmp_path, "server")
    server = serve("-Z", "-o", f"ssl_chain_cert={cert},ssl_key={cert}")
    text = need_module("pymemcache").Client(("localhost", server.port), tls_context=trusting(cert))
    binary = need_module("bmemcached").Client(
        [f"localhost:{server.port}"], tls_context=trusting(cert)
    )
    assert text.set("a", "x", noreply=False) and binary.get("a") == "x"
    text.close()
    binary.disconnect_all()


def test_old_tls_versions_are_refused(serve, tmp_path):
    cert = certificate(tmp_path, "server")
    server = serve("-v", "-Z", "-o", f"ssl_chain_cert={cert}")
    for version, works in [("-tls1_1", False), ("-tls1_2", True)]:
        done = run(
            need("openssl"),
            "s_client",
            "-quiet",
            "-connect",
            server.where,
            version,
            "-cipher",
            "DEFAULT@SECLEVEL=0",
            input="version\r\nquit\r\n",
        )
        assert ("VERSION" in done.stdout) == works
    server.await_log("unsupported protocol")


@pytest.mark.parametrize("exchange", ["ECDHE", "DHE", "NO-SUCH"])
def test_a_cipher_works_if_openssl_has_it_and_else_is_refused_by_name(serve, tmp_path, exchange):
    """Some builds of OpenSSL leave DHE out."""
    cert, cipher = certificate(tmp_path, "server", "rsa:2048"), f"{exchange}-RSA-AES256-GCM-SHA384"
    flags = ["-Z", "-o", f"ssl_chain_cert={cert},ssl_ciphers={cipher}"]
    if cipher in run(need("openssl"), "ciphers", "ALL").stdout.strip().split(":"):
        context = trusting(cert)
        context.maximum_version = ssl.TLSVersion.TLSv1_2
        context.set_ciphers(cipher)
        assert serve(*flags).connect(tls=context).ask("mn") == "MN"
    else:
        assert cipher in refusal(*flags)


def test_a_clients_certificate_can_be_required(serve, tmp_path):
    cert, friend, stranger = (
        certificate(tmp_path, name) for name in ["server", "friend", "stranger"]
    )
    server = serve("-Z", "-o", f"ssl_chain_cert={cert},ssl_ca_cert={friend},ssl_verify_mode=2")
    assert server.connect(tls=trusting(cert, friend)).ask("mn") == "MN"
    for own in [None, stranger]:
        with pytest.raises(OSError):
            server.connect(tls=trusting(cert, own)).ask("mn")


@pytest.mark.parametrize("mode", [0, 2])
def test_mtls_and_btls_overrule_the_verify_mode(serve, tmp_path, mode):
    cert, friend, stranger = (
        certificate(tmp_path, name) for name in ["server", "friend", "stranger"]
    )
    server = serve(
        "-Z",
        f"-o ssl_chain_cert={cert},ssl_ca_cert={friend},ssl_verify_mode={mode},ssl_session_cache",
        "-l",
        "btls:127.0.0.2:{port},mtls:127.0.0.3:{port},127.0.0.1",
    )

    def admits(host, context, session=None):
        """Returns the session."""
        with contextlib.suppress(OSError), socket.create_connection((host, server.port)) as plain:
            with context.wrap_socket(plain, server_hostname="localhost", session=session) as tls:
                tls.sendall(b"mn\r\n")
                return tls.recv(9) == b"MN\r\n" and tls.session

    anonymous = trusting(cert)
    assert admits("127.0.0.3", trusting(cert, friend))
    assert not admits("127.0.0.3", trusting(cert, stranger)) and not admits("127.0.0.3", anonymous)
    assert bool(admits("127.0.0.1", anonymous)) == (mode == 0)
    session = admits("127.0.0.2", anonymous)
    assert session and not admits("127.0.0.3", anonymous, session)
    assert bool(admits("127.0.0.1", anonymous, session)) == (mode == 0)


def test_the_certificates_age_starts_again_when_it_is_reloaded(serve, tmp_path):
    age, cert = "time_since_server_cert_refresh", certificate(tmp_path, "server")
    client = serve("-Z", "-o", f"ssl_chain_cert={cert}").connect(tls=trusting(cert))
    assert age not in serve().stats()
    wait_for(lambda: client.stats()[age] >= 1)
    wait_for(lambda: client.ask("refresh_certs") == "OK" and client.stats()[age] == 0)


@pytest.mark.parametrize("how", ["signal", "command"])
def test_a_certificate_is_reloaded_and_a_bad_one_is_not(serve, tmp_path, how):
    first, second = certificate(tmp_path, "first"), certificate(tmp_path, "second")
    cert = tmp_path / "current.pem"
    cert.write_bytes(first.read_bytes())
    server = serve("-v", "-Z", "-o", f"ssl_chain_cert={cert}")
    old = server.connect(tls=trusting(first))
    for turn, content in enumerate([second.read_bytes(), b"rubbish"], 1):
        cert.write_bytes(content)
        if how == "command":
            assert (old.ask("refresh_certs") == "OK") == (turn == 1)
        else:
            server.process.send_signal(signal.SIGHUP)
            wait_for(lambda: server.log().count("SIGHUP handled") == turn)
        assert server.connect(tls=trusting(second)).ask("mn") == old.ask("mn") == "MN"
    with pytest.raises(ssl.SSLError):
        server.connect(tls=trusting(first))
