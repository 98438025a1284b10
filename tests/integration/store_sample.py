"""Writes the sample of this version's store format, which every later version must open.

    PYTHONPATH=tests/integration .venv/bin/python -m store_sample

It leaves tests/data/stores/format-N.db.gz, and format-N.json with what the server then said of
each session. Write one when the format's version rises. Never rewrite that of a released version.
"""

import gzip
import hashlib
import json
import tempfile
import warnings
from pathlib import Path

import numpy as np

import graalopt
from harness import ROOT, Server, wait_until, write_token_file
from store_rows import open_file

FOLDER = ROOT / "tests" / "data" / "stores"
TOKENS = {"first": "first-token", "second": "second-token"}

# Named here, so that fields which a later version adds make no difference.
_PROGRESS = "evaluation_count failed_evaluation_count iteration_count best_evaluation best_value"
_EVALUATION = """number value gradient_norm step_size curvature best_value certified_gap iteration
    restarted failed failure_message"""

_TERMS = {"bounds": [(-1, 4)] * 12, "l1": 0.5, "variable_scale": 2}

# The kinds of session that formats from 2 on have, with what is special about each.
_LATER_KINDS = {
    "values": {"answer_kind": "value"},
    "residuals": {"answer_kind": "residuals_and_jacobian", "loss": "soft_l1", "f_scale": 3},
    "differences": {"answer_kind": "residuals"},
    "named": {"names": [f"größe {i}" for i in range(12)], "keep_points": False},
}


def bowl(x):
    centre = 1.0 + np.arange(x.size) % 5
    return np.sum(centre * (x - centre) ** 2) / 2, centre * (x - centre)


def answer(session, query_id, x):
    """Tells the bowl at `x`, in the way that the session's name calls for."""
    value, gradient = bowl(x)
    root = np.sqrt(1.0 + np.arange(x.size) % 5)
    if session.name.endswith(".values"):
        session.tell(query_id, value)
    elif session.name.endswith(".residuals"):
        session.tell_residuals(query_id, gradient / root, np.diag(root))
    elif session.name.endswith(".differences"):
        session.tell_residuals(query_id, gradient / root)
    else:
        session.tell(query_id, value, gradient)


def minimum(name, dimension):
    """Returns the minimizer of a session's problem, and the value there."""
    centre = 1.0 + np.arange(dimension) % 5
    if not name.endswith("composite"):
        return centre, 0.0
    x = np.minimum(centre - 0.5 / centre, 4)
    return x, bowl(x)[0] + 0.5 * np.sum(x)


def describe(info):
    """Returns what a listing shows of a session, as JSON would hold it."""
    return {
        **{field: getattr(info, field) for field in ("state", "method", "dimension", "reason")},
        **{field: getattr(info.progress, field) for field in _PROGRESS.split()},
        "message": info.message,
        "warnings": list(info.warnings),
        "stopping_rules": info.stopping_rules,
        "times": [info.create_time.isoformat(), info.update_time.isoformat()],
    }


def history_digest(session, count):
    rows = [[getattr(row, field) for field in _EVALUATION.split()] for row in session.history()]
    return hashlib.sha256(json.dumps(rows[:count]).encode()).hexdigest()


def point_digest(session):
    return hashlib.sha256(session.info(point=True).x.tobytes()).hexdigest()


def vectors_digest(session, count):
    digest = hashlib.sha256()
    for row in list(session.history(points=True))[:count]:
        for vector in row.x, row.gradient, row.residuals:
            digest.update(b"none" if vector is None else vector.tobytes())
    return digest.hexdigest()


def arguments(name):
    """Returns the start and the settings that a name such as "graal.composite" stands for."""
    method, kind = name.split(".")
    settings = {"method": method, "initial_step": 0.01 if method == "graal-paper" else None}
    if method == "auto":
        del settings["method"]
    settings |= _TERMS if kind == "composite" else _LATER_KINDS.get(kind, {})
    return np.zeros(33_000 if kind == "large" else 12), settings


def open_session(client, name):
    """Creates or finds the session of that name."""
    x0, settings = arguments(name)
    return client.open_session(name, x0, **settings)


def token_flag(folder):
    folder.mkdir(exist_ok=True)
    return write_token_file(folder / "tokens", TOKENS)


class _Writer:
    def __init__(self, client):
        self._client = client
        self._last_tells = {}
        self._early_answers = {}

    def tell(self, name, count, **rules):
        session = open_session(self._client, name)
        if rules:
            session.update(**rules)
        while count and (query := session.ask()) is not None:
            count -= 1
            if name.endswith("composite") and query.number in (4, 7):
                session.tell_failure(query, "zu heiß")
                continue
            answer(session, query.id, query.x)
            if query.x.size < 100:
                self._last_tells[name] = {"query_id": query.id, "x": query.x.tolist()}
        return session

    def tell_early(self, name):
        """Answers the last open query of a batch, and leaves a lease of a second on the others."""
        session = open_session(self._client, name)
        while session.info().progress.open_query_count < 2:
            assert self.tell(name, 1).info().state == "active"
        wait_until(lambda: session.info().leased_query_count == 0, "leases to expire")
        query = session.lease(1024, duration=1)[-1]
        answer(session, query.id, query.x)
        self._early_answers.setdefault(name, []).append(query.id)

    def before_the_snapshots(self, method):
        assert self.tell(f"{method}.converged", 10_000, gradient_tolerance=1e-5).result().success
        self.tell(f"{method}.budget", 6, max_evaluations=6)
        self.tell(f"{method}.stopped", 5).stop()
        self.tell(f"{method}.snapshot", 6)
        self.tell(f"{method}.composite", 5)
        self.tell(f"{method}.reopened", 3).stop()
        if method == "graal":
            self.tell("graal.large", 3)
        if method == "auto":
            for kind, count in {"values": 20, "residuals": 1, "differences": 2, "named": 2}.items():
                self.tell(f"auto.{kind}", count)
            self.tell_early("auto.values")

    def after_the_snapshots(self, method):
        self.tell(f"{method}.new", 0)
        self.tell(f"{method}.log", 5)
        self.tell(f"{method}.composite", 3)
        self.tell(f"{method}.reopened", 3, max_evaluations=5000)
        if method == "graal":
            self.tell("graal.large", 1)
        if method == "auto":
            for kind, count in {"values": 1, "residuals": 1, "differences": 14, "named": 2}.items():
                self.tell(f"auto.{kind}", count)
            self.tell_early("auto.values")

    def manifest(self):
        entries = {}
        for info in self._client.list_sessions():
            session = open_session(self._client, info.name)
            entries[info.name] = {
                "listing": describe(info),
                "history": history_digest(session, info.progress.evaluation_count),
                "best_point": point_digest(session),
                "last_tell": self._last_tells.get(info.name),
                "vectors": vectors_digest(session, info.progress.evaluation_count),
                "early_answers": self._early_answers.get(info.name, []),
            }
        return entries


def _write(server):
    methods = {"first": ["graal", "graal-paper"], "second": ["quasi-newton", "auto"]}
    clients = {owner: graalopt.Client(server.target, token=TOKENS[owner]) for owner in TOKENS}
    writers = {owner: _Writer(client) for owner, client in clients.items()}
    for phase in _Writer.before_the_snapshots, _Writer.after_the_snapshots:
        server.stop()  # Saves a snapshot of each session.
        server.start()
        for owner, writer in writers.items():
            for method in methods[owner]:
                phase(writer, method)
    manifest = {owner: writer.manifest() for owner, writer in writers.items()}
    server.kill()  # Leaves the latest tells in the log.
    for client in clients.values():
        client.close()
    return manifest


def pack(store):
    """Returns the format version of a killed server's store, and its compressed file."""
    with open_file(store) as database:  # Closing folds SQLite's log into the file.
        ((version,),) = database.execute("PRAGMA user_version")
    return version, gzip.compress(Path(store).read_bytes(), mtime=0)


def main():
    warnings.simplefilter("ignore", graalopt.GraaloptWarning)  # Finished sessions are opened too.
    with tempfile.TemporaryDirectory() as scratch:
        with Server(Path(scratch), token_flag(Path(scratch))) as server:
            manifest = _write(server)
        version, data = pack(server.store)
    FOLDER.mkdir(exist_ok=True)
    (FOLDER / f"format-{version}.db.gz").write_bytes(data)
    lines = [
        f" {json.dumps([owner, name, entry])}"
        for owner, entries in manifest.items()
        for name, entry in entries.items()
    ]
    (FOLDER / f"format-{version}.json").write_text("[\n" + ",\n".join(lines) + "\n]\n")


if __name__ == "__main__":
    main()
