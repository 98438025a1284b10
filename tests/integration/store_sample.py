"""Writes the sample of this version's store format, which every later version must open.

    PYTHONPATH=tests/integration .venv/bin/python -m store_sample

It leaves tests/data/stores/format-N.db.gz, and format-N.json with what the server then said of
each session. Write one when the format's version rises. Never rewrite that of a released version.
"""

import gzip
import hashlib
import json
import tempfile
from pathlib import Path

import numpy as np

import graalopt
from harness import ROOT, Server, write_token_file
from store_rows import open_file

FOLDER = ROOT / "tests" / "data" / "stores"
TOKENS = {"first": "first-token", "second": "second-token"}

# Named here, so that fields which a later version adds make no difference.
_PROGRESS = "evaluation_count failed_evaluation_count iteration_count best_evaluation best_value"
_EVALUATION = """number value gradient_norm step_size curvature best_value certified_gap iteration
    restarted failed failure_message"""

_TERMS = {"bounds": [(-1, 4)] * 12, "l1": 0.5, "variable_scale": 2}


def bowl(x):
    centre = 1.0 + np.arange(x.size) % 5
    return np.sum(centre * (x - centre) ** 2) / 2, centre * (x - centre)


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


def open_session(client, name):
    """Creates or finds the session that a name such as "graal.composite" stands for."""
    method, kind = name.split(".")
    settings = {"method": method, "initial_step": 0.01 if method == "graal-paper" else None}
    if kind == "composite":
        settings |= _TERMS
    return client.open_session(name, np.zeros(33_000 if kind == "large" else 12), **settings)


def token_flag(folder):
    folder.mkdir(exist_ok=True)
    return write_token_file(folder / "tokens", TOKENS)


class _Writer:
    def __init__(self, client):
        self._client = client
        self._last_tells = {}

    def tell(self, name, count, **rules):
        session = open_session(self._client, name)
        if rules:
            session.update(**rules)
        while count and (query := session.ask()) is not None:
            count -= 1
            if name.endswith("composite") and query.number in (4, 7):
                session.tell_failure(query, "zu heiß")
                continue
            session.tell(query, *bowl(query.x))
            if query.x.size < 100:
                self._last_tells[name] = {"query_id": query.id, "x": query.x.tolist()}
        return session

    def before_the_snapshots(self, method):
        assert self.tell(f"{method}.converged", 10_000, gradient_tolerance=1e-5).result().success
        self.tell(f"{method}.budget", 6, max_evaluations=6)
        self.tell(f"{method}.stopped", 5).stop()
        self.tell(f"{method}.snapshot", 6)
        self.tell(f"{method}.composite", 5)
        self.tell(f"{method}.reopened", 3).stop()
        if method == "graal":
            self.tell("graal.large", 3)

    def after_the_snapshots(self, method):
        self.tell(f"{method}.new", 0)
        self.tell(f"{method}.log", 5)
        self.tell(f"{method}.composite", 3)
        self.tell(f"{method}.reopened", 3, max_evaluations=5000)
        if method == "graal":
            self.tell("graal.large", 1)

    def manifest(self):
        entries = {}
        for info in self._client.list_sessions():
            session = open_session(self._client, info.name)
            entries[info.name] = {
                "listing": describe(info),
                "history": history_digest(session, info.progress.evaluation_count),
                "best_point": point_digest(session),
                "last_tell": self._last_tells.get(info.name),
            }
        return entries


def _write(server):
    methods = {"first": ["graal", "graal-paper"], "second": ["quasi-newton"]}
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


def main():
    with tempfile.TemporaryDirectory() as scratch:
        with Server(Path(scratch), token_flag(Path(scratch))) as server:
            manifest = _write(server)
        with open_file(server.store) as database:  # Closing folds SQLite's log into the file.
            ((version,),) = database.execute("PRAGMA user_version")
        data = gzip.compress(Path(server.store).read_bytes(), mtime=0)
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
