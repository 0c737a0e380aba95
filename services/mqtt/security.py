"""TLS and passwords. The files are read at each connection, so renewing one needs no restart."""

import ssl

from paho.mqtt.client import Client

from firmware_host.errors import BadInput, Code, Fault
from firmware_host.files.text import read_text
from services.config.mqtt import MqttSettings

MAX_PASSWORD_BYTES = 4096


def secure(client: Client, settings: MqttSettings) -> None:
    if settings.username:
        try:
            path = settings.password_file
            password = read_text(path, MAX_PASSWORD_BYTES).strip("\n") if path else None
        except BadInput as error:
            raise Fault(Code.BROKER, f"password_file {error.cause}", error.remedy) from None
        client.username_pw_set(settings.username, password)
    if not settings.tls:
        if settings.cert_file:
            raise Fault(Code.BROKER, "A cert_file is given without TLS", "Set mqtt.tls = true")
        return
    try:
        # This context checks the chain and the host name, and nothing turns that off.
        context = ssl.create_default_context(cafile=settings.ca_file)
        if settings.cert_file:
            context.load_cert_chain(settings.cert_file, settings.key_file, password=lambda: b"")
    except OSError as error:
        raise Fault(
            Code.BROKER,
            f"The files for TLS cannot be used ({error.strerror})",
            "Check mqtt.ca_file, cert_file and key_file: readable PEM, with no passphrase",
        ) from None
    client.tls_set_context(context)


def tls_fault(error: ssl.SSLError, address: str) -> Fault:
    if isinstance(error, ssl.SSLCertVerificationError):
        return Fault(
            Code.BROKER,
            f"The certificate of the broker at {address} is not accepted: {error.verify_message}",
            "Check mqtt.ca_file, this computer's clock, and that mqtt.host is the name on it",
        )
    return Fault(
        Code.BROKER,
        f"TLS with the broker at {address} failed ({error.reason or error.strerror})",
        "Check that this port speaks TLS, and that the broker trusts mqtt.cert_file",
    )
