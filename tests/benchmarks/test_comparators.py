"""The methods that graalopt is compared with do converge, and at their published rates."""

import dataclasses
import functools

import numpy as np
import pytest

from benchmarks import comparators, counting, objectives, problems


def chain(size):
    solution = 1 - np.arange(1, size + 1) / (size + 1)
    problem = problems.plain("chain", objectives.chain(size), -solution[0] / 2)
    return dataclasses.replace(problem, distance=np.linalg.norm(solution))


def catenary():
    """Has no global Lipschitz constant. Its minimum is 3, at (1, 1, 1)."""
    rates = np.array([0.5, 1, 2])

    def fun(x):
        return np.cosh(rates * (x - 1)).sum(), rates * np.sinh(rates * (x - 1))

    return problems.Problem("catenary", fun, np.zeros(3), optimum=3, distance=np.sqrt(3))


@pytest.mark.parametrize("problem", [chain(10), catenary()], ids=lambda problem: problem.name)
@pytest.mark.parametrize("name", comparators.RUNNERS)
def test_converges(name, problem):
    assert counting.count(comparators.RUNNERS[name], problem, cap=2000) < 2000


# AC-FGM's bound is in (alpha k)², so a small alpha would need far longer runs to show it.
@pytest.mark.parametrize(
    "runner",
    [comparators.nesterov, functools.partial(comparators.ac_fgm, alpha=1), comparators.adanag],
    ids=["Nesterov", "AC-FGM", "AdaNAG"],
)
def test_accelerated_methods_gain_as_the_square_on_the_worst_case(runner):
    def scaled_gap(steps):
        problem = chain(2 * steps + 1)
        gaps = counting.trace(runner, problem, 0, cap=steps)
        return min(gaps) * steps**2 / (problem.lipschitz * problem.distance**2)

    # Without acceleration this doubles when the steps quadruple.
    assert scaled_gap(1600) < 1.3 * scaled_gap(400)
