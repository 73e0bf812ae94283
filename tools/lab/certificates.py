"""A certificate authority that lasts as long as its lab, run with the openssl command."""

import ipaddress
import secrets
from dataclasses import dataclass
from datetime import datetime, timedelta, timezone
from pathlib import Path
from typing import Optional, Sequence

from .lab import Lab
from .namespace import HOST

KEYS = {"ecdsa": ("ec", "-pkeyopt", "ec_paramgen_curve:P-256"), "rsa": ("rsa:2048",),
        "weak-rsa": ("rsa:1024",)}
EXPIRED, NOT_YET_VALID = (-60, -30), (30, 60)

SETTINGS = """
[ca]
default_ca = lab
[lab]
database = {folder}/index
serial = {folder}/serial
new_certs_dir = {folder}
default_md = sha256
policy = policy
[policy]
commonName = supplied
[extensions]
{extensions}
"""
AUTHORITY = ("basicConstraints = critical, CA:true", "keyUsage = critical, keyCertSign")
SERVER = ("basicConstraints = critical, CA:false", "keyUsage = critical, digitalSignature",
          "extendedKeyUsage = serverAuth")


@dataclass(frozen=True)
class Certificate:
    """Two PEM files: the certificate with its chain, and its key."""

    path: Path
    key: Path

    @property
    def config(self) -> dict[str, str]:
        """As a tenant's `tls` takes it."""
        return {"certificate": str(self.path), "key": str(self.key)}

    @property
    def nginx(self) -> str:
        return f'ssl_certificate "{self.path}"; ssl_certificate_key "{self.key}";'


def _alternative_name(name: str) -> str:
    try:
        return f"IP:{ipaddress.ip_address(name)}"
    except ValueError:
        return f"DNS:{name}"


def _date(days: int) -> str:
    return (datetime.now(timezone.utc) + timedelta(days)).strftime("%y%m%d%H%M%SZ")


class Authority:
    """Clients trust the file at `path`. With a `parent` it is an intermediate, sent in chains."""

    def __init__(self, lab: Lab, parent: Optional["Authority"] = None) -> None:
        self._lab = lab
        self._own: Certificate = self._make(f"Berth lab authority {secrets.token_hex(4)}",
                                            "ecdsa", (-90, 90), AUTHORITY, parent)
        self._chain: str = self._own.path.read_text() if parent else ""
        self.path: Path = parent.path if parent else self._own.path

    def issue(self, *names: str, key: str = "ecdsa", days: tuple[int, int] = (-1, 80)
              ) -> Certificate:
        """For hosts, wildcards and addresses. `days` is its validity, counted from now."""
        alternatives = f"subjectAltName = {', '.join(map(_alternative_name, names))}"
        return self._make(names[0], key, days, (*SERVER, alternatives), self)

    def _make(self, name: str, key: str, days: tuple[int, int], extensions: Sequence[str],
              issuer: Optional["Authority"]) -> Certificate:
        folder = self._lab.folder("certificate")
        made = Certificate(folder / "certificate.pem", folder / "key.pem")
        (folder / "index").touch()
        (folder / "settings").write_text(
            SETTINGS.format(folder=folder, extensions="\n".join(extensions)))
        HOST.run("openssl", "req", "-new", "-newkey", *KEYS[key], "-noenc", "-keyout", made.key,
                 "-subj", f"/CN={name}", "-out", folder / "request")
        signer = (["-cert", issuer._own.path, "-keyfile", issuer._own.key] if issuer
                  else ["-selfsign", "-keyfile", made.key])
        HOST.run("openssl", "ca", "-batch", "-notext", "-config", folder / "settings", *signer,
                 "-rand_serial", "-extensions", "extensions", "-startdate", _date(days[0]),
                 "-enddate", _date(days[1]), "-in", folder / "request", "-out", made.path)
        if issuer:
            made.path.write_text(made.path.read_text() + issuer._chain)
        return made
