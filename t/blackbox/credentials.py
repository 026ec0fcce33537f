"""Users and certificates that exist only for one test."""
import ssl

from harness import need, run

PASSWORD = "correct:horse"


def users(folder):
    file = folder / "users"
    file.write_text(f"admin:{PASSWORD}\nwriter no-admin:{PASSWORD}\nreader read-only:{PASSWORD}\n")
    return file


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
