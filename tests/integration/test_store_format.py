"""Every sample in tests/data/stores opens whole. store_sample.py writes them.

Nothing here expects a particular query, so the solver's numerics are free to change.
"""

import gzip
import json

import numpy as np
import pytest

import graalopt
import store_sample
from harness import PATIENCE
from sample_objectives import drive
from store_rows import change_point_checksums, open_file
from store_sample import FOLDER, TOKENS, bowl, describe, history_digest, point_digest

VERSIONS = [1]
GAP = 0.01

# The sessions that have tells after their snapshot.
WITH_LOG = (".log", ".composite", ".reopened", ".large")


def test_current_format_has_a_sample(server):
    with open_file(server.store) as database:
        assert database.execute("PRAGMA user_version").fetchone() == (VERSIONS[-1],)


def assert_whole(client, name, entry):
    listing = entry["listing"]
    count = listing["evaluation_count"]
    session = store_sample.open_session(client, name)  # Refused unless the problem is the same.
    info = session.info()
    assert (info.state, info.reason) == (listing["state"], listing["reason"])
    assert info.progress.evaluation_count == count
    assert info.progress.failed_evaluation_count == listing["failed_evaluation_count"]
    if name.endswith(WITH_LOG) and info.warnings:
        (warning,) = info.warnings
        assert "could not be replayed" in warning
    else:
        assert info.warnings == ()
        assert point_digest(session) == entry["best_point"]

    if tell := entry["last_tell"]:
        session.tell(tell["query_id"], *bowl(np.array(tell["x"])))
        assert session.progress.evaluation_count == count

    x, least = store_sample.minimum(name, info.dimension)
    session.update(max_evaluations=5000, gradient_tolerance=0, target_value=least + GAP)
    drive(session, bowl)
    result = session.result()
    assert result.success, result.message
    assert np.sum((result.x - x) ** 2) / 2 <= GAP  # The bowl's least curvature is 1.
    assert history_digest(session, count) == entry["history"]
    return info


@pytest.mark.filterwarnings("ignore:.*could not be replayed:graalopt.GraaloptWarning")
@pytest.mark.parametrize("other_numerics", [False, True])
@pytest.mark.parametrize("version", VERSIONS)
def test_sessions_are_as_they_were_and_reach_their_minimum(
    start_server, tmp_path, version, other_numerics
):
    path = tmp_path / "sample.db"
    path.write_bytes(gzip.decompress((FOLDER / f"format-{version}.db.gz").read_bytes()))
    manifest = json.loads((FOLDER / f"format-{version}.json").read_text())
    if other_numerics:
        change_point_checksums(path)
    server = start_server(store_sample.token_flag(tmp_path), "--sync=normal", store=path)
    for owner, token in TOKENS.items():
        entries = {name: entry for whose, name, entry in manifest if whose == owner}
        assert entries
        with graalopt.Client(server.target, token=token, connect_timeout=PATIENCE) as client:
            listed = [(info.name, describe(info)) for info in client.list_sessions()]
            assert listed == [(name, entry["listing"]) for name, entry in entries.items()]
            for name, entry in entries.items():
                # The altered rows no longer know their own tells, as true old ones would.
                altered = other_numerics and name.endswith(WITH_LOG)
                info = assert_whole(client, name, entry | {"last_tell": None} if altered else entry)
                assert info.warnings or not altered
