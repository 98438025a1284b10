"""Tokens, TLS and mutual TLS, from the client's side."""

import pytest

import graalopt
from harness import write_token_file
from sample_objectives import bowl

TOKENS = {"first": "first-0123456789abcdef0123", "second": "second-0123456789abcdef012"}


def solve(server, **options):
    with graalopt.Client(server.target, **options) as client:
        return client.minimize(bowl, [0, 0], session="fit")


def assert_unreachable(server, **options):
    with pytest.raises(graalopt.UnavailableError, match="TLS"):
        solve(server, connect_timeout=0.2, **options)


def test_tokens(start_server, tmp_path):
    server = start_server(write_token_file(tmp_path / "tokens", TOKENS), store="memory")
    assert solve(server, token=TOKENS["first"] + "\n").success
    for token in (None, "wrong"):
        with pytest.raises(graalopt.UnauthenticatedError):
            solve(server, token=token)
    with graalopt.Client(server.target, token=TOKENS["second"]) as other:
        assert list(other.list_sessions()) == []


def test_tls(start_server, certificates, untrusted_certificates, monkeypatch):
    server = start_server(*certificates.server_flags(), store="memory")
    assert solve(server, ca_file=certificates.ca).success
    assert_unreachable(server)
    assert_unreachable(server, tls=True)
    assert_unreachable(server, ca_file=untrusted_certificates.ca)
    monkeypatch.setenv("SSL_CERT_FILE", str(certificates.ca))  # Replaces the system's authorities.
    assert solve(server, tls=True).success


def test_mutual_tls(start_server, certificates, untrusted_certificates):
    def identity(source):
        return {"cert_file": source.client_certificate, "key_file": source.client_key}

    server = start_server(*certificates.server_flags(mutual=True), store="memory")
    assert solve(server, ca_file=certificates.ca, **identity(certificates)).success
    assert_unreachable(server, ca_file=certificates.ca)
    assert_unreachable(server, ca_file=certificates.ca, **identity(untrusted_certificates))


def test_the_environment_gives_every_default(start_server, certificates, tmp_path, monkeypatch):
    tokens = write_token_file(tmp_path / "tokens", TOKENS)
    server = start_server(tokens, *certificates.server_flags(mutual=True), store="memory")
    monkeypatch.setenv("GRAALOPT_TARGET", server.target)
    monkeypatch.setenv("GRAALOPT_TOKEN", TOKENS["first"])
    monkeypatch.setenv("GRAALOPT_CA_FILE", str(certificates.ca))
    monkeypatch.setenv("GRAALOPT_CERT_FILE", str(certificates.client_certificate))
    monkeypatch.setenv("GRAALOPT_KEY_FILE", str(certificates.client_key))
    assert graalopt.minimize(bowl, [0, 0]).success


def test_unusable_options_are_refused_at_once(shared_server, certificates):
    for options, words in [
        ({"cert_file": certificates.client_certificate}, "both cert_file and key_file"),
        ({"ca_file": certificates.client_key}, "holds no certificate"),
        ({"ca_file": certificates.ca, "tls": False}, "contradicts"),
        ({"token": "two\nlines"}, "printable"),
        ({"reconnect_timeout": -1}, "reconnect_timeout"),
    ]:
        with pytest.raises(graalopt.InvalidArgumentError, match=words):
            graalopt.Client(shared_server.target, **options)
    with pytest.raises(graalopt.InvalidArgumentError, match="HOST:PORT"):
        graalopt.Client(f"http://{shared_server.target}")
