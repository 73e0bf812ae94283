"""What `berth --check` says of certificates, keys and authorities."""

import json
import os
import shutil
from pathlib import Path

import pytest

from lab import HOST, Authority, Lab, program
from lab.certificates import EXPIRED, NOT_YET_VALID

pytestmark = pytest.mark.once

NOBODY = 65534
SECURE_ORIGIN = {"origins": ["https://o.example"]}


def pair(certificate: str, key: str = "") -> dict[str, str]:
    return {"certificate": f"{certificate}.pem", "key": f"{key or certificate}.key"}


@pytest.fixture(scope="module")
def folder(module_lab: Lab) -> Path:
    """The files lie beside the configuration, which names them by relative paths."""
    made, authority = module_lab.folder("check"), Authority(module_lab)
    for name, options in {"good": {}, "other": {}, "rsa": {"key": "rsa"},
                          "weak": {"key": "weak-rsa"}, "expired": {"days": EXPIRED},
                          "early": {"days": NOT_YET_VALID}}.items():
        certificate = authority.issue("a.example", "*.a.example", "127.0.0.1", **options)
        shutil.copy(certificate.path, made / f"{name}.pem")
        shutil.copy(certificate.key, made / f"{name}.key")
    text = (made / "good.pem").read_text()
    (made / "damaged.pem").write_text(text + text[:100] + text[165:])
    (made / "both.pem").write_text((made / "good.key").read_text() + text)
    for name in "junk.pem", "junk.key":
        (made / name).write_text("not PEM\n")
    HOST.run("openssl", "pkey", "-in", made / "good.key", "-aes128", "-passout", "pass:words",
             "-out", made / "locked.key")
    return made


def check(folder: Path, tenant: dict, listener=None, daemon=None, user=None):
    path = folder / "berth.yaml"
    path.write_text(json.dumps({
        **(listener or {"sockets": {"address": "127.0.0.1", "https": 8443}}),
        "tenants": [{"name": "a", "hosts": ["a.example"], "origins": ["http://o.example"],
                     "tls": pair("good"), **tenant}]}))
    return HOST.run(daemon or program("berth"), "-c", path, "--check", check=False, user=user)


@pytest.mark.parametrize("tenant, key, says", [
    ({"tls": pair("absent", "good")}, "certificate", "absent.pem: No such file"),
    ({"tls": pair("good", "absent")}, "key", "absent.key: No such file"),
    ({"tls": pair("junk", "good")}, "certificate", "junk.pem holds no certificate"),
    ({"tls": pair("good", "junk")}, "key", "junk.key holds no private key"),
    ({"tls": pair("good", "other")}, "key", "other.key does not match"),
    ({"tls": pair("good", "rsa")}, "key", "rsa.key does not match"),
    ({"tls": pair("good", "locked")}, "key", "locked.key is encrypted"),
    ({"tls": pair("damaged", "good")}, "certificate", "damaged.pem is damaged"),
    ({"tls": pair("weak")}, "certificate", "weak.pem cannot be used"),
    ({"tls": [pair("good"), pair("other")]}, "tls[1].certificate", "same kind of key"),
    ({"tls": [pair("good")] * 5}, "tls", "4"),
    ({"tls": {"key": "good.key"}}, "", "certificate"),
    ({"tls": []}, "sockets[0].https", "no tenant has a certificate"),
    ({"origin_tls": {"verify": False}}, "origin_tls", "no origin of this tenant is https://"),
    ({**SECURE_ORIGIN, "origin_tls": {"ca_file": "absent.pem"}}, "ca_file", "absent.pem: No such"),
    ({**SECURE_ORIGIN, "origin_tls": {"ca_file": "junk.pem"}}, "ca_file", "holds no certificate"),
    ({**SECURE_ORIGIN, "origin_tls": {"ca_file": "good.pem", "verify": False}}, "origin_tls",
     "no use"),
    ({**SECURE_ORIGIN, "origin_tls": {"name": "*.example"}}, "origin_tls", "wildcard"),
])
def test_an_error_names_its_line_key_and_file(folder, tenant, key, says):
    result = check(folder, tenant)
    place, _, message = result.stderr.partition("berth.yaml:1: ")[2].partition(": ")
    assert result.returncode == 2 and place.endswith(key), result.stderr
    assert says in message and "; " in message


def test_a_port_cannot_have_both_schemes(folder):
    result = check(folder, {}, {"sockets": {"address": "127.0.0.1", "http": 81, "https": 81}})
    assert result.returncode == 2 and "https: 81 is listed twice" in result.stderr


def test_a_key_that_may_not_be_read(folder):
    shutil.copy(folder / "good.key", folder / "secret.key")
    (folder / "secret.key").chmod(0)
    result = check(folder, {"tls": pair("good", "secret")}, user=None if os.geteuid() else NOBODY,
                   daemon=shutil.copy(program("berth"), folder))
    assert result.returncode == 2 and "secret.key: Permission denied" in result.stderr


@pytest.mark.parametrize("tenant, listener, warning", [
    ({"tls": pair("expired")}, None, "expired.pem of tenant a expired on 2"),
    ({"tls": pair("early")}, None, "early.pem of tenant a is not valid before 2"),
    ({"hosts": ["a.example", "b.example"]}, None, "is not for b.example"),
    ({"hosts": ["*.example"]}, None, "is not for *.example"),
    ({}, {"sockets": {"address": "127.0.0.1"}}, "no listener has an https port"),
])
def test_a_warning_does_not_stop_it(folder, tenant, listener, warning):
    result = check(folder, tenant, listener)
    assert result.returncode == 0 and warning in result.stderr


@pytest.mark.parametrize("listener", [
    {"sockets": {"address": "198.18.0.2", "https": 443}},
    {"ports": {"device": "net_tap0", "addresses": "198.18.0.2/24", "https": 443}}])
def test_a_sound_file_draws_no_warning_and_opens_no_plain_port(folder, listener):
    result = check(folder, {"hosts": ["a.example", "*.a.example", "127.0.0.1"], **SECURE_ORIGIN,
                            "tls": [{"certificate": "both.pem", "key": "both.pem"}, pair("rsa")]},
                   listener)
    assert (result.returncode, result.stderr) == (0, "")
    assert "listeners: https://198.18.0.2:443\n" in result.stdout
    assert "origins https://o.example:443\n" in result.stdout
