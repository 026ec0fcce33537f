"""Users and certificates that exist only for one test."""
import ssl
import sys

from harness import need, run

PASSWORD = "correct:horse"


def users(folder):
    file = folder / "users"
    file.write_text(f"admin:{PASSWORD}\nwriter no-admin:{PASSWORD}\nreader read-only:{PASSWORD}\n")
    return file


# What saslpasswd2 does. The library is memcached's, and keeps state, so it gets a process.
SET_PASSWORD = """
import ctypes, sys
sasl, connection = ctypes.CDLL("libsasl2.so.2"), ctypes.c_void_p()
user, password, create = sys.argv[1].encode(), sys.argv[2].encode(), 1
assert sasl.sasl_server_init(None, b"memcached") == 0
assert sasl.sasl_server_new(b"memcached", *[None] * 5, 0, ctypes.byref(connection)) == 0
assert sasl.sasl_setpass(connection, user, password, len(password), None, 0, create) == 0
"""


def sasl_database(folder, user):
    """Makes a folder for SASL_CONF_PATH, whose database has one user."""
    need("memcached")
    folder.mkdir()
    (folder / "memcached.conf").write_text(f"mech_list: plain\nsasldb_path: {folder}/database\n")
    run(sys.executable, "-c", SET_PASSWORD, user, PASSWORD, env={"SASL_CONF_PATH": folder},
        check=True)
    (folder / "database").chmod(0o644)
    return folder


def certificate(folder, name, key="ec -pkeyopt ec_paramgen_curve:P-256"):
    """A self-signed certificate for this machine and its key, in one file."""
    file = folder / f"{name}.pem"
    arguments = (f"req -x509 -newkey {key} -nodes -subj /CN={name} -keyout - -out - "
                 "-addext subjectAltName=DNS:localhost,IP:127.0.0.1")
    done = run(need("openssl"), *arguments.split(), check=True)
    file.write_text(done.stdout)
    return file


def trusting(server_certificate, own=None):
    context = ssl.create_default_context(cafile=server_certificate)
    if own:
        context.load_cert_chain(own)
    return context
