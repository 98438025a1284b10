"""Twenty sessions go on while servers are killed and PostgreSQL restarts under them."""

import concurrent.futures
import contextlib
import itertools
import random
import threading
import time

import pytest

import graalopt
from harness import PATIENCE, wait_until
from services import Haproxy
from workload import METHODS, Job, UnbrokenRun

# Dimensions and budgets. The first makes a gradient or a snapshot take several transactions.
SIZES = [(40_000, 80), (3000, 100), *((size, 10 + size // 4) for size in range(40, 840, 100))]
JOBS = [
    Job(method, dimension, budget, awkward=index % 3 == 1)
    for index, (dimension, budget) in enumerate(SIZES)
    for method in METHODS
]


@pytest.fixture(scope="module")
def runs(shared_server):
    with graalopt.Client(shared_server.target, connect_timeout=PATIENCE) as client:
        return [UnbrokenRun(client, job) for job in JOBS]


class Crowd:
    """A thread for each run, which repeats it under new names and checks every query."""

    def __init__(self, client, runs):
        self._client = client
        self._runs = runs
        self._last_round = threading.Event()
        self._told = [0] * len(runs)
        self._names = [[] for _ in runs]
        self._pool = concurrent.futures.ThreadPoolExecutor(len(runs))
        self._workers = [self._pool.submit(self._work, index) for index in range(len(runs))]

    def _work(self, index):
        run, names = self._runs[index], self._names[index]
        while not self._last_round.is_set():
            names.append(f"job-{index}-round-{len(names)}")
            session = run.job.open(self._client, names[-1])
            for number in range(1, run.job.budget + 1):
                run.follow(session, [number])
                self._told[index] += 1

    def await_progress(self):
        """Returns once most sessions have had another tell acknowledged."""
        before = list(self._told)

        def most_have_moved():
            for worker in self._workers:
                assert not worker.done(), worker.result()
            return 2 * sum(map(int.__gt__, self._told, before)) > len(before)

        wait_until(most_have_moved, "the sessions to go on")

    def finish(self):
        self._last_round.set()
        for worker in self._workers:
            worker.result()

    def assert_stored(self):
        stored = [info.name for info in self._client.list_sessions()]
        assert sorted(stored) == sorted(itertools.chain(*self._names))
        for run, names in zip(self._runs, self._names, strict=True):
            for name in names:
                run.assert_outcome(self._client.get_session(name))
        print(f"{len(stored)} sessions and {sum(self._told)} tells match their unbroken runs")


@contextlib.contextmanager
def busy_sessions(target, runs):
    # Closing the client ends the workers of a test that has failed.
    with graalopt.Client(target, connect_timeout=PATIENCE, reconnect_timeout=PATIENCE) as client:
        yield Crowd(client, runs)


def random_moments(crowd, count):
    """Yields under load or, one time in five, while the sessions still recover from the last."""
    dice = random.Random(count)
    for _ in range(count):
        if dice.random() < 0.8:
            crowd.await_progress()
        time.sleep(dice.uniform(0, 0.2))
        yield dice


def long_run(kills):
    return pytest.param(kills, marks=[pytest.mark.slow, pytest.mark.timeout(1800)])


@pytest.mark.parametrize("kills", [12, long_run(200)])
def test_sigkill_loses_no_tell_and_changes_no_query(server, runs, kills):
    with busy_sessions(server.target, runs) as crowd:
        for _ in random_moments(crowd, kills):
            server.restart()
        crowd.finish()
        server.restart()
        crowd.assert_stored()


@pytest.mark.parametrize("kills", [8, long_run(200)])
def test_replicas_lose_no_tell_when_killed_or_when_postgres_restarts(
    start_server, postgres, runs, kills
):
    replicas = [start_server(store=postgres.url) for _ in range(2)]
    with Haproxy(*replicas) as proxy, busy_sessions(proxy.target, runs) as crowd:
        for count, dice in enumerate(random_moments(crowd, kills)):
            victim = dice.choice(replicas) if count > 1 else replicas[count]
            victim.kill()
            if count % 3 == 0:
                crowd.await_progress()  # On the other replica alone.
            victim.start()
            if count % 4 == 1:
                crowd.await_progress()
                postgres.stop(crash=count % 8 == 1)
                postgres.start()
        crowd.finish()
        for replica in replicas:
            replica.restart()
        crowd.assert_stored()
