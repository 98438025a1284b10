"""The quasi-Newton method's large state in the real server: what it writes and recovers."""

import re
from pathlib import Path

import numpy as np
import pytest

import graalopt
import harness
from sample_objectives import Recorded, drive


def chain(x):
    """So ill-conditioned that a few hundred steps fill the memory and do not finish."""
    gradient = np.convolve(x, [-1, 2, -1], "same")
    pull = np.cos(np.arange(len(x)) ** 1.5) / 100
    return x @ (gradient / 2 - pull), gradient - pull


def bytes_written(server):
    return int(re.search(r"wchar: (\d+)", Path(f"/proc/{server.pid}/io").read_text())[1])


def test_a_tell_writes_about_as_much_whatever_the_memory(server):
    def written(**options):
        with graalopt.Client(server.target, connect_timeout=harness.PATIENCE) as client:
            session = client.open_session(None, np.zeros(5000), gradient_tolerance=0, **options)
            before = bytes_written(server)
            drive(session, chain, 600)
            return bytes_written(server) - before

    plain = written(method="graal")
    assert plain > 600 * 5000 * 8
    # Rewriting 40 pairs at every tell would make it 80 times as much.
    assert written(method="quasi-newton", quasi_newton_memory=40) < 2 * plain


@pytest.mark.parametrize("problem", [{}, {"bounds": (-1, 1), "l1": 1e-3}], ids=["plain", "box-l1"])
def test_kills_before_and_after_a_snapshot_of_the_pairs_change_no_query(server, problem):
    unbroken, broken = Recorded(chain), Recorded(chain, dict.fromkeys((9, 420), server.restart))
    options = {"method": "quasi-newton", "quasi_newton_memory": 12, "gradient_tolerance": 0}
    with graalopt.Client(server.target, connect_timeout=harness.PATIENCE) as client:
        for fun in (unbroken, broken):
            client.minimize(fun, np.zeros(2000), max_evaluations=450, **options, **problem)
    assert len(unbroken.points) == 450
    assert broken.bits() == unbroken.bits()
