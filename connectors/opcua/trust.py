"""Certificates: the twin's own, and the trust list of servers."""

import ipaddress
import logging
import os
import socket
from datetime import UTC, datetime
from pathlib import Path

from asyncua.crypto import cert_gen
from cryptography import x509
from cryptography.exceptions import InvalidSignature
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric.rsa import RSAPrivateKey
from cryptography.x509.oid import ExtendedKeyUsageOID

from connectors.errors import InputError
from connectors.readings import LinkDown

log = logging.getLogger(__name__)

_PEM = b"-----BEGIN"
_MOST_REJECTED = 20
_LONGEST_CHAIN = 6


def create_identity(certificate: Path, private_key: Path) -> None:
    """Write a new key and a self-signed certificate for it, good for ten years."""
    host = socket.gethostname().encode("ascii", "ignore").decode() or "localhost"
    key = cert_gen.generate_private_key()
    names = [x509.UniformResourceIdentifier(f"urn:{host}:slurry-twin"), x509.DNSName(host)]
    uses = [ExtendedKeyUsageOID.CLIENT_AUTH, ExtendedKeyUsageOID.SERVER_AUTH]
    made = cert_gen.generate_self_signed_app_certificate(key, "Slurry Twin", {}, names, uses, days=3650)
    encoding = serialization.Encoding.PEM if certificate.suffix == ".pem" else serialization.Encoding.DER
    try:
        for path in (certificate, private_key):
            path.parent.mkdir(parents=True, exist_ok=True)
        with open(private_key, "xb", opener=lambda path, flags: os.open(path, flags, 0o600)) as file:
            file.write(cert_gen.dump_private_key_as_pem(key))
        certificate.write_bytes(made.public_bytes(encoding))
    except OSError as error:
        cure = "name a folder that the twin may write to (with Compose, /certificates)"
        raise InputError(f"certificate: cannot create {error.filename}: {error.strerror}; {cure}") from None
    log.warning("Created the certificate %s; the OPC UA server must be told to trust it", certificate)


def load_identity(key: str, certificate: Path, private_key: Path) -> tuple[x509.Certificate, RSAPrivateKey]:
    """A certificate and its key, each PEM or DER. `key` names the setting in errors."""
    path = certificate
    try:
        loaded = _certificates(path.read_bytes())[0]
        path = private_key
        content = path.read_bytes()
        load = serialization.load_pem_private_key if _PEM in content else serialization.load_der_private_key
        secret = load(content, None)
    except OSError as error:
        raise InputError(f"{key}: {path}: {error.strerror}") from None
    except (ValueError, TypeError):
        what = "a certificate" if path is certificate else "a private key without a passphrase"
        raise InputError(f"{key}: {path} is not {what}, in PEM or DER") from None
    if not isinstance(secret, RSAPrivateKey) or secret.public_key() != loaded.public_key():
        raise InputError(f"{key}: {private_key} is not the RSA key of {certificate}")
    return loaded, secret


def application_uris(certificate: x509.Certificate) -> list[str]:
    return _names(certificate).get_values_for_type(x509.UniformResourceIdentifier)


def check_server(certificate: x509.Certificate, folder: Path, host: str) -> None:
    """Raise LinkDown unless the certificate is in `folder`, or issued for `host` by an authority there.

    The folder is read afresh each time, so trusting a server needs no restart.
    """
    trusted, revocations = _read_folder(folder)
    chain = [certificate]
    while len(chain) < _LONGEST_CHAIN:
        issuer = next((c for c in trusted if c not in chain and _issued(chain[-1], c)), None)
        if issuer is None:
            break
        chain.append(issuer)
    if certificate not in trusted:
        if len(chain) == 1:
            raise LinkDown(f"the server's certificate is not trusted. {_set_aside(certificate, folder)}")
        if not _is_for(certificate, host):
            raise LinkDown(f"the server's certificate was not issued for the host {host}")
    for link in chain:
        name = link.subject.rfc4514_string()
        first, last = link.not_valid_before_utc, link.not_valid_after_utc
        if not first <= datetime.now(UTC) <= last:
            raise LinkDown(f"the certificate {name} is valid only from {first:%Y-%m-%d} to {last:%Y-%m-%d}")
        for listed in revocations:
            entry = listed.get_revoked_certificate_by_serial_number(link.serial_number)
            if listed.issuer == link.issuer and entry is not None:
                raise LinkDown(f"the certificate {name} has been revoked")


def _certificates(content: bytes) -> list[x509.Certificate]:
    if _PEM in content:
        return x509.load_pem_x509_certificates(content)
    return [x509.load_der_x509_certificate(content)]


def _read_folder(folder: Path) -> tuple[list[x509.Certificate], list[x509.CertificateRevocationList]]:
    trusted, revocations = [], []
    for path in sorted(folder.glob("*")):
        if path.suffix.lower() not in (".der", ".pem", ".crt", ".cer", ".crl"):
            continue
        try:
            content = path.read_bytes()
            try:
                trusted += _certificates(content)
            except ValueError:
                load = x509.load_pem_x509_crl if _PEM in content else x509.load_der_x509_crl
                revocations.append(load(content))
        except (OSError, ValueError):
            # Skipping it could skip a revocation.
            raise LinkDown(f"{path} cannot be read as a certificate or a revocation list") from None
    return trusted, revocations


def _issued(certificate: x509.Certificate, issuer: x509.Certificate) -> bool:
    try:
        certificate.verify_directly_issued_by(issuer)
        return issuer.extensions.get_extension_for_class(x509.BasicConstraints).value.ca
    except (ValueError, TypeError, InvalidSignature, x509.ExtensionNotFound):
        return False


def _names(certificate: x509.Certificate) -> x509.SubjectAlternativeName:
    try:
        return certificate.extensions.get_extension_for_class(x509.SubjectAlternativeName).value
    except x509.ExtensionNotFound:
        return x509.SubjectAlternativeName([])


def _is_for(certificate: x509.Certificate, host: str) -> bool:
    names = _names(certificate)
    if host.lower() in (name.lower() for name in names.get_values_for_type(x509.DNSName)):
        return True
    try:
        return ipaddress.ip_address(host) in names.get_values_for_type(x509.IPAddress)
    except ValueError:
        return False


def _set_aside(certificate: x509.Certificate, folder: Path) -> str:
    """Keep an unknown certificate where a person can inspect it, and say what to do."""
    thumbprint = certificate.fingerprint(hashes.SHA1()).hex()  # the form that OPC UA servers display
    path = folder / "rejected" / f"{thumbprint}.der"
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        if not path.exists() and len(list(path.parent.iterdir())) < _MOST_REJECTED:
            path.write_bytes(certificate.public_bytes(serialization.Encoding.DER))
    except OSError as error:
        log.debug("Cannot write %s: %s", path, error)
    action = f"move {path}" if path.exists() else "copy its certificate"
    return f"If the server itself shows the thumbprint {thumbprint}, {action} into {folder}"
