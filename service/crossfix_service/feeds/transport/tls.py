"""TLS towards a server, whose certificate is always checked."""

import ssl
from pathlib import Path

from crossfix.errors import InputError


def client_context(
    wanted: bool, *, ca: Path | None, cert: Path | None, key: Path | None, key_password: str | None
) -> ssl.SSLContext | None:
    """None if the address asks for no TLS. Certificates are then an error, not a false comfort."""
    if not wanted:
        if ca or cert or key:
            raise InputError("--ca, --cert and --key are for TLS, and this address is not; change its scheme")
        return None
    if key and not cert:
        raise InputError("--key: it goes with --cert; give both")
    try:
        context = ssl.create_default_context(cafile=ca)
    except OSError as error:
        raise InputError(f"--ca: {ca} gives no PEM certificate ({error.strerror})") from error
    if cert:
        try:
            # With no password at all, OpenSSL would ask the terminal, and a service has none.
            context.load_cert_chain(cert, key, password=key_password or "")
        except OSError as error:
            remedy = "give a PEM certificate and its key, with --key-password if that is encrypted"
            raise InputError(f"--cert: cannot use {cert} ({error.strerror}); {remedy}") from error
    return context


def untrusted(peer: object, error: ssl.SSLCertVerificationError) -> InputError:
    remedy = "give its authority as --ca, and reach it by a name that its certificate holds"
    return InputError(f"{peer} is not trusted ({error.verify_message}); {remedy}")
