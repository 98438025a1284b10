"""Every sample in tests/data/stores opens whole. The two *_sample.py modules write them.

Nothing here expects a particular query, so the solver's numerics are free to change.
"""

import gzip
import json

import numpy as np
import pytest

import format_1_stores
import graalopt
import measured_sample
import store_sample
from harness import PATIENCE
from store_rows import change_point_checksums, open_file
from store_sample import (
    FOLDER,
    TOKENS,
    answer,
    bowl,
    describe,
    history_digest,
    point_digest,
    vectors_digest,
)

VERSIONS = [1, 2]
GAP = 0.01

# The sessions whose tells include points of differences, which may be better than the best.
BY_DIFFERENCES = (".values", ".differences")

# The sessions that have tells after their snapshot, unless they had finished by then.
WITH_LOG = (".log", ".composite", ".reopened", ".large", ".residuals", ".named", *BY_DIFFERENCES)

pytestmark = pytest.mark.filterwarnings("ignore::graalopt.GraaloptWarning")


def test_current_format_has_a_sample(server):
    with open_file(server.store) as database:
        assert database.execute("PRAGMA user_version").fetchone() == (VERSIONS[-1],)


def assert_whole(client, version, name, entry):
    listing = entry["listing"]
    count = listing["evaluation_count"]
    session = store_sample.open_session(client, name)  # Refused unless the problem is the same.
    info = session.info()
    assert info.progress.evaluation_count == count
    assert info.progress.failed_evaluation_count == listing["failed_evaluation_count"]
    if name.endswith(WITH_LOG) and any("could not be replayed" in text for text in info.warnings):
        assert version == 1 or info.progress.best_value <= listing["best_value"] * (1 + 1e-12)
        if version > 1 and not name.endswith(BY_DIFFERENCES):
            assert point_digest(session) == entry["best_point"]
    else:
        assert (info.state, info.reason) == (listing["state"], listing["reason"])
        assert list(info.warnings) == listing["warnings"]
        assert point_digest(session) == entry["best_point"]
        if info.state == "finished":
            result = session.result()
            assert (result.reason, result.message) == (listing["reason"], listing["message"])
            assert (result.fun, result.nfev) == (listing["best_value"], count)

    if tell := entry["last_tell"]:
        answer(session, tell["query_id"], np.array(tell["x"]))
        assert session.progress.evaluation_count == count

    x, least = store_sample.minimum(name, info.dimension)
    session.update(max_evaluations=5000, gradient_tolerance=0, target_value=least + GAP)
    while (query := session.ask()) is not None:
        assert query.id not in entry.get("early_answers", [])
        answer(session, query.id, query.x)
    result = session.result()
    assert result.success, result.message
    assert np.sum((result.x - x) ** 2) / 2 <= 1.01 * GAP  # The bowl's least curvature is 1.
    assert history_digest(session, count) == entry["history"]
    assert version == 1 or vectors_digest(session, count) == entry["vectors"]
    return info


def owners_of(server, version):
    """Yields each owner's client, with the manifest's entries by name."""
    manifest = json.loads((FOLDER / f"format-{version}.json").read_text())
    for owner, token in TOKENS.items():
        entries = {name: entry for whose, name, entry in manifest if whose == owner}
        assert entries
        with graalopt.Client(server.target, token=token, connect_timeout=PATIENCE) as client:
            yield client, entries


def assert_sample_is_whole(server, version, *, other_numerics=False):
    for client, entries in owners_of(server, version):
        listed = [(info.name, describe(info)) for info in client.list_sessions()]
        assert listed == [(name, entry["listing"]) for name, entry in entries.items()]
        for name, entry in entries.items():
            # The altered rows no longer know their own tells, as true old ones would.
            active = entry["listing"]["state"] == "active"
            altered = other_numerics and active and name.endswith(WITH_LOG)
            told = entry | {"last_tell": None} if altered else entry
            info = assert_whole(client, version, name, told)
            assert info.warnings or not altered


@pytest.mark.parametrize("other_numerics", [False, True])
@pytest.mark.parametrize("version", VERSIONS)
def test_sessions_are_as_they_were_and_reach_their_minimum(
    start_server, tmp_path, version, other_numerics
):
    path = tmp_path / "sample.db"
    path.write_bytes(gzip.decompress((FOLDER / f"format-{version}.db.gz").read_bytes()))
    if other_numerics:
        change_point_checksums(path)
    server = start_server(store_sample.token_flag(tmp_path), "--sync=normal", store=path)
    assert_sample_is_whole(server, version, other_numerics=other_numerics)


@pytest.mark.parametrize("state_version", [1, 2, 3])
def test_finished_sessions_keep_their_measured_curvature(start_server, tmp_path, state_version):
    path = tmp_path / "sample.db"
    path.write_bytes(gzip.decompress((FOLDER / f"measured-{state_version}.db.gz").read_bytes()))
    with graalopt.Client(start_server(store=path).target, connect_timeout=PATIENCE) as client:
        chain, product = (client.get_session(name).result() for name in ("chain", "product"))
        assert chain.success
        assert chain.hess_inv == pytest.approx(np.linalg.inv(measured_sample.HESSIAN), rel=1e-5)
        assert product.success
        assert np.diag(product.hess_inv) == pytest.approx([np.inf, 0.5, np.inf])

        session = client.get_session("chain")
        session.update(point_tolerance=1e-12)
        result = client.minimize(measured_sample.chain, np.ones(3), session="chain")
        assert result.success, result.message
        assert result.x == pytest.approx([0.75, 0.5, 0.25], rel=1e-11)


def test_format_1_opens_whole_on_postgres(start_server, tmp_path, postgres):
    format_1_stores.write_schema(postgres)
    server = start_server(store_sample.token_flag(tmp_path), "--sync=normal", store=postgres.url)
    assert_sample_is_whole(server, 1)


def test_call_that_created_a_session_of_format_1_finishes_it(
    start_server, tmp_path, request, store
):
    on_postgres = store.startswith("postgresql:")
    if on_postgres:
        format_1_stores.write_schema(request.getfixturevalue("postgres"))
    else:
        format_1_stores.write_file(store)
    server = start_server(store_sample.token_flag(tmp_path), "--sync=normal", store=store)
    for client, entries in owners_of(server, 1):
        for index, (name, entry) in enumerate(entries.items()):
            listing = entry["listing"]
            x0, settings = store_sample.arguments(name)
            if index % 2 == on_postgres:  # Each session is opened both with and without it.
                del settings["method"]
            if listing["method"] == "graal-paper" and listing["state"] == "active":
                settings["gradient_tolerance"] = 1e-4  # Its last digits take thousands of steps.
            result = client.minimize(bowl, x0, session=name, **settings)
            assert client.get_session(name).info().method == listing["method"]
            if listing["state"] == "finished":
                assert (result.reason, result.message) == (listing["reason"], listing["message"])
                assert result.nfev == listing["evaluation_count"]
            else:
                assert result.success, f"{name}: {result.message}"
                assert result.x == pytest.approx(store_sample.minimum(name, x0.size)[0], rel=1e-4)
