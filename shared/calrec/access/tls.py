"""A certificate for the bus's servers, from an authority that exists only for that."""

import datetime as dt
import ipaddress
from collections.abc import Sequence
from typing import NamedTuple

from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec
from cryptography.x509.oid import ExtendedKeyUsageOID, NameOID

YEARS = 20


class Pems(NamedTuple):
    authority: str
    certificate: str
    key: str


def certify(lab: str, hosts: Sequence[str]) -> Pems:
    """The authority's key is thrown away, so that it can never vouch for anything else."""
    authority_key, key = (ec.generate_private_key(ec.SECP256R1()) for _ in range(2))
    issuer, now = f"calrec {lab} authority", dt.datetime.now(dt.UTC)

    def signed(name: str, own: ec.EllipticCurvePrivateKey, *extensions: x509.ExtensionType) -> str:
        builder = x509.CertificateBuilder(
            issuer_name=x509.Name([x509.NameAttribute(NameOID.COMMON_NAME, issuer)]),
            subject_name=x509.Name([x509.NameAttribute(NameOID.COMMON_NAME, name)]),
            public_key=own.public_key(),
            serial_number=x509.random_serial_number(),
        )
        builder = builder.not_valid_before(now - dt.timedelta(1))
        builder = builder.not_valid_after(now + dt.timedelta(365 * YEARS))
        for extension in (
            x509.SubjectKeyIdentifier.from_public_key(own.public_key()),
            x509.AuthorityKeyIdentifier.from_issuer_public_key(authority_key.public_key()),
            *extensions,
        ):
            builder = builder.add_extension(extension, isinstance(extension, x509.BasicConstraints))
        return builder.sign(authority_key, hashes.SHA256()).public_bytes(_PEM).decode()

    only_signs_certificates = x509.KeyUsage(
        False, False, False, False, False, True, True, False, False
    )
    # The nodes of a cluster are each other's clients.
    uses = x509.ExtendedKeyUsage([ExtendedKeyUsageOID.SERVER_AUTH, ExtendedKeyUsageOID.CLIENT_AUTH])
    return Pems(
        signed(issuer, authority_key, x509.BasicConstraints(True, 0), only_signs_certificates),
        signed(f"calrec {lab} bus", key, x509.SubjectAlternativeName(map(_name, set(hosts))), uses),
        key.private_bytes(
            _PEM, serialization.PrivateFormat.PKCS8, serialization.NoEncryption()
        ).decode(),
    )


_PEM = serialization.Encoding.PEM


def _name(host: str) -> x509.GeneralName:
    try:
        return x509.IPAddress(ipaddress.ip_address(host))
    except ValueError:
        return x509.DNSName(host)
