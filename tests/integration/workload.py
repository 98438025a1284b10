"""Runs whose every query is known beforehand, from an unbroken run on a memory store."""

import dataclasses
import hashlib

import numpy as np

METHODS = ("graal", "quasi-newton")


def chain(x):
    """Convex, badly scaled and not quadratic. It gives the same bits on every call."""
    index = np.arange(x.size)
    weight = (1.0 + index % 29) ** 2
    offset = x - (index % 7 - 2)
    root = np.sqrt(1 + offset * offset)
    link = np.diff(x)
    gradient = weight * offset / root
    gradient[1:] += 50 * link
    gradient[:-1] -= 50 * link
    return np.sum(weight * root) + 25 * np.sum(link * link), gradient


def digest(vector):
    return hashlib.sha256(vector.tobytes()).hexdigest()


@dataclasses.dataclass(frozen=True)
class Job:
    """Minimizes `chain` until its budget is used. An awkward one has a box, L1 and failures."""

    method: str = "graal"
    dimension: int = 101
    budget: int = 40
    awkward: bool = False

    def open(self, client, name):
        terms = {"bounds": [(-1, 3)] * self.dimension, "l1": 2} if self.awkward else {}
        rules = {"max_evaluations": self.budget, "gradient_tolerance": 0}
        x0 = np.zeros(self.dimension)
        return client.open_session(name, x0, method=self.method, **terms, **rules)

    def answer(self, session, query):
        if self.awkward and query.number % 17 == 0:
            session.tell_failure(query, "the mesh is tangled")
        else:
            session.tell(query, *chain(query.x))


class UnbrokenRun:
    """What a job does when nothing goes wrong, as the measure for other sessions of that job."""

    def __init__(self, client, job):
        self.job = job
        self.points = []
        session = job.open(client, None)
        while (query := session.ask()) is not None:
            self.points.append(digest(query.x))
            job.answer(session, query)
        assert len(self.points) == job.budget
        self._outcome = _outcome(session)
        session.delete()

    def assert_query(self, query, number):
        assert query.number == number, "an acknowledged tell was lost, or counted twice"
        assert digest(query.x) == self.points[number - 1], f"query {number} differs"

    def follow(self, session, numbers):
        """Answers the queries with these numbers, which must be the session's next."""
        for number in numbers:
            query = session.ask()
            self.assert_query(query, number)
            self.job.answer(session, query)

    def finish(self, session, told):
        """Answers the rest of a session that must stand at `told` evaluations."""
        self.follow(session, range(told + 1, self.job.budget + 1))
        self.assert_outcome(session)

    def assert_outcome(self, session):
        assert _outcome(session) == self._outcome


def _outcome(session):
    result = session.result()
    return result.reason, digest(result.x), result.warnings, list(session.history())
