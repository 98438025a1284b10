"""The methods that graalopt is compared with do converge, and at their published rates."""

import functools

import numpy as np
import pytest

from benchmarks import comparators, counting, problems


def catenary():
    """Has no global Lipschitz constant. Its minimum is 3, at (1, 1, 1)."""
    rates = np.array([0.5, 1, 2])

    def fun(x):
        return np.cosh(rates * (x - 1)).sum(), rates * np.sinh(rates * (x - 1))

    return problems.Problem("catenary", fun, np.zeros(3), optimum=3, distance=np.sqrt(3))


@pytest.mark.parametrize("problem", [problems.chain(10), catenary()], ids=lambda p: p.name)
@pytest.mark.parametrize("name", comparators.RUNNERS)
def test_converges(name, problem):
    assert counting.count(comparators.RUNNERS[name], problem, cap=2000) < 2000


@pytest.mark.parametrize("name", ["Barzilai-Borwein", "GRAAL", "AdGD", "AC-FGM", "AdaNAG"])
def test_a_flat_start_does_not_throw_the_first_step_far_off(name):
    def fun(x):
        return np.logaddexp(x, -x).sum(), np.tanh(x)

    problem = problems.Problem("flat", fun, np.full(1, 30.0), optimum=np.log(2))
    assert counting.count(comparators.RUNNERS[name], problem, cap=2000) < 2000


# AC-FGM's bound is in (alpha k)², so a small alpha would need far longer runs to show it.
@pytest.mark.parametrize(
    "runner",
    [comparators.nesterov, functools.partial(comparators.ac_fgm, alpha=1), comparators.adanag],
    ids=["Nesterov", "AC-FGM", "AdaNAG"],
)
def test_accelerated_methods_gain_as_the_square_on_the_worst_case(runner):
    def scaled_gap(steps):
        problem = problems.chain(2 * steps + 1)
        gaps = counting.trace(runner, problem, 0, cap=steps)
        return min(gaps) * steps**2 / (problem.lipschitz * problem.distance**2)

    # Without acceleration this doubles when the steps quadruple.
    assert scaled_gap(1600) < 1.3 * scaled_gap(400)
