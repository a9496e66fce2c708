"""A broker's certificates and credentials, which come from the environment alone."""

import os
import secrets
import ssl

from setilc_core.errors import InputError


def credentials() -> tuple[str | None, str | None]:
    username = os.environ.get("SETILC_MQTT_USERNAME") or None
    password = os.environ.get("SETILC_MQTT_PASSWORD") or None
    if password and not username:
        raise InputError("SETILC_MQTT_PASSWORD is set, so SETILC_MQTT_USERNAME must be set too.")
    return username, password


def client_id(publisher: bool) -> str:
    """A broker allows an id one connection, so a run's publisher differs from its rig."""
    chosen = os.environ.get("SETILC_MQTT_CLIENT_ID")
    if not chosen:
        return f"setilc{secrets.token_hex(8)}"
    if not chosen.isprintable():
        raise InputError("SETILC_MQTT_CLIENT_ID holds a control character. Remove it.")
    return f"{chosen}-publish" if publisher else chosen


class _Socket(ssl.SSLSocket):
    """Closes when its handshake fails, which paho leaves to the garbage collector."""

    def do_handshake(self, block: bool = False) -> None:
        try:
            super().do_handshake(block)
        except OSError:
            self.close()
            raise


def tls_context() -> ssl.SSLContext:
    """Return a context that checks the broker's certificate and its name."""
    ca, cert, key = (
        os.environ.get(f"SETILC_MQTT_{name}") or None for name in ("CA", "CERT", "KEY")
    )
    try:
        context = ssl.create_default_context(cafile=ca)
    except OSError as error:
        raise InputError(
            f"SETILC_MQTT_CA: cannot load {ca} ({error.strerror}). It must be a PEM certificate."
        ) from None
    if ca:  # Python 3.13 wants extensions that a lab's own authority seldom has.
        context.verify_flags &= ~ssl.VERIFY_X509_STRICT
    context.sslsocket_class = _Socket
    if key and not cert:
        raise InputError("SETILC_MQTT_KEY is set, so SETILC_MQTT_CERT must be set too.")
    if cert:
        try:
            # An empty passphrase keeps OpenSSL from prompting in the middle of a run.
            context.load_cert_chain(cert, key, password="")
        except OSError as error:
            raise InputError(
                f"SETILC_MQTT_CERT: cannot load {cert} and its key ({error.strerror}). "
                "They must be PEM files, and the key must have no passphrase."
            ) from None
    return context


def is_refusal(reason: str) -> bool:
    return any(word in reason.lower() for word in ("authori", "password", "identifier"))


def advice(reason: str, tls: bool) -> str:
    """Return what to do about a failure to connect."""
    if "CERTIFICATE_VERIFY_FAILED" in reason:
        return (
            "Set SETILC_MQTT_CA to the certificate of the authority that signed the broker's, "
            "and use the host name in the broker's certificate."
        )
    if is_refusal(reason):
        return (
            "Check SETILC_MQTT_USERNAME and SETILC_MQTT_PASSWORD, the broker's access list, and "
            "whether it wants a certain SETILC_MQTT_CLIENT_ID."
        )
    other = "mqtt:// or a client certificate" if tls else "mqtts://"
    return f"Check the host and port, that the broker runs, and whether it wants {other}."
