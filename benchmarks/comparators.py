"""The nine first-order methods that Borodich and Kovalev discuss, as runners for `counting`.

Each runs until its objective ends the run. They take no bounds and no L1 term. A method that needs
a fact about the problem gets the true one, and an adaptive method pays one evaluation to measure
the curvature at the start, unless it is given its first step.
"""

import itertools

import numpy as np

from benchmarks.counting import Runner
from benchmarks.objectives import Objective, Vector
from benchmarks.problems import Problem

# A point, with the value and the gradient there.
Sample = tuple[Vector, float, Vector]


def gradient_descent(problem: Problem, fun: Objective) -> None:
    """Steps of 1/L; by backtracking where there is no global L."""
    x, value, gradient = sample = _sample(fun, problem.x0)
    step = 1 / (problem.lipschitz or first_curvature(fun, sample))
    while True:
        if problem.lipschitz:
            x, value, gradient = _sample(fun, x - step * gradient)
        else:
            (x, value, gradient), step = _backtrack(fun, (x, value, gradient), step)


def nesterov(problem: Problem, fun: Objective) -> None:
    """Nesterov's method of 1983, with its step chosen as in `gradient_descent`."""
    x, weight = problem.x0, 1.0
    ahead = _sample(fun, x)
    step = 1 / (problem.lipschitz or first_curvature(fun, ahead))
    while True:
        if problem.lipschitz:
            following = ahead[0] - step * ahead[2]
        else:
            (following, _, _), step = _backtrack(fun, ahead, step)
        earlier_weight, weight = weight, (1 + np.sqrt(1 + 4 * weight**2)) / 2
        ahead = _sample(fun, following + (earlier_weight - 1) / weight * (following - x))
        x = following


def adagrad(problem: Problem, fun: Objective) -> None:
    """The scalar form, with the distance to the minimizer as its parameter."""
    x, squares = problem.x0, 0.0
    while True:
        gradient = fun(x)[1]
        squares += float(gradient @ gradient)
        x = x - problem.distance / np.sqrt(squares) * gradient


def barzilai_borwein(problem: Problem, fun: Objective) -> None:
    x, _, gradient = sample = _sample(fun, problem.x0)
    step = 1 / first_curvature(fun, sample)
    while True:
        move = -step * gradient
        x = x + move
        earlier, gradient = gradient, fun(x)[1]
        change = gradient - earlier
        if move @ change > 0:
            step = float((move @ change) / (change @ change))


def polyak(problem: Problem, fun: Objective) -> None:
    x = problem.x0
    while True:
        value, gradient = fun(x)
        x = x - (value - problem.optimum) / (gradient @ gradient) * gradient


def graal(problem: Problem, fun: Objective) -> None:
    """Malitsky's adaptive golden ratio algorithm, without acceleration."""
    phi = 1.5
    earlier = _sample(fun, problem.x0)
    step, theta = 1 / first_curvature(fun, earlier), 1.0
    averaged = x = problem.x0 - step * earlier[2]
    while True:
        sample = _sample(fun, x)
        limit = phi * theta / (4 * step * _secant_curvature(earlier, sample) ** 2)
        earlier_step, step = step, min((1 / phi + 1 / phi**2) * step, limit)
        averaged = ((phi - 1) * x + averaged) / phi
        x, theta, earlier = averaged - step * sample[2], phi * step / earlier_step, sample


def adgd(problem: Problem, fun: Objective) -> None:
    """Malitsky and Mishchenko's adaptive gradient descent."""
    sample = _sample(fun, problem.x0)
    step, growth = 0.5 / first_curvature(fun, sample), 1.0
    while True:
        earlier, sample = sample, _sample(fun, sample[0] - step * sample[2])
        following = min(np.sqrt(1 + growth) * step, 0.5 / _secant_curvature(earlier, sample))
        step, growth = following, following / step


def ac_fgm(
    problem: Problem, fun: Objective, first_step: float | None = None, alpha: float = 0.1
) -> None:
    """Li and Lan's auto-conditioned fast gradient method.

    The default `alpha` is that of their code. 1 gives the rule that Borodich and Kovalev analyse.
    """
    beta = 0.184
    start = _sample(fun, problem.x0)
    step = first_step or 0.4 / first_curvature(fun, start)
    center = problem.x0
    sample = _sample(fun, center - step * start[2])
    step = min((1 - beta) * step, 0.25 / _secant_curvature(start, sample))
    earlier_tau, tau = 0.0, 1.0
    while True:
        prox = center - step * sample[2]
        center = (1 - beta) * center + beta * prox
        earlier, sample = sample, _sample(fun, (prox + tau * sample[0]) / (1 + tau))
        curvature = _bregman_curvature(earlier, sample)
        step = min(4 * step / 3, (earlier_tau + 1) * step / tau, tau / (4 * curvature))
        earlier_tau, tau = tau, tau + alpha / 2 + 2 * (1 - alpha) * step * curvature / tau


def adanag(problem: Problem, fun: Objective, first_step: float | None = None) -> None:
    """Suh and Ma's adaptive Nesterov method, in the form with tau_k = (k + 14) / 12."""

    def tau(k: int) -> float:
        return (k + 14) / 12

    def alpha(k: int) -> float:
        return ((k + 3) / (k + 14)) ** 2 / 2

    def a(k: int) -> float:
        return alpha(k + 1) * tau(k + 1) * (tau(k + 1) - 1) if k >= 0 else 0

    def b(k: int) -> float:
        ratio = (tau(k) - 1) ** 2 / (alpha(k - 1) * tau(k - 1) ** 2)
        return (alpha(k) * tau(k)) ** 2 * (ratio - 1)

    sample = _sample(fun, problem.x0)
    step = first_step or 21 / (802 * first_curvature(fun, sample))
    far = problem.x0
    for k in itertools.count():
        near = sample[0] - step * sample[2]
        far = far - step * alpha(k) * tau(k) * sample[2]
        earlier, sample = sample, _sample(fun, near + (far - near) / tau(k + 1))
        caution = a(k) / b(k) + (b(k + 1) + (alpha(k + 1) * tau(k + 1)) ** 2) / a(k)
        grown = step * (a(k - 1) + alpha(k) * tau(k)) / a(k)
        step = min(grown, 1 / (caution * _bregman_curvature(earlier, sample)))


def first_curvature(fun: Objective, start: Sample) -> float:
    """The Lipschitz constant of the gradient over a short step down from the start.

    Where f is nearly flat there, enough more to keep the first step within the size of x, or 1.
    """
    x, _, gradient = start
    length = 1e-6 * max(1.0, np.abs(x).max())
    near = _sample(fun, x - length / np.abs(gradient).max() * gradient)
    least = np.linalg.norm(gradient) / max(1.0, float(np.linalg.norm(x)))
    return max(_secant_curvature(start, near), least)


def _sample(fun: Objective, x: Vector) -> Sample:
    return (x, *fun(x))


def _backtrack(fun: Objective, start: Sample, step: float) -> tuple[Sample, float]:
    """Halves the step until f falls as much as under L = 1/step. The next one is a tenth longer."""
    x, value, gradient = start
    while True:
        trial = _sample(fun, x - step * gradient)
        if trial[1] <= value - step * (gradient @ gradient) / 2:
            return trial, 1.1 * step
        step /= 2


# The least curvature that is reported, so that a step rule may divide by its square.
_FLAT = 1e-150


def _secant_curvature(earlier: Sample, later: Sample) -> float:
    curvature = np.linalg.norm(later[2] - earlier[2]) / np.linalg.norm(later[0] - earlier[0])
    return np.float64(curvature if curvature > _FLAT else _FLAT)


def _bregman_curvature(earlier: Sample, later: Sample) -> float:
    """|gradient change|² / 2D, with the same guard against rounding in D as the server has."""
    move, change = later[0] - earlier[0], later[2] - earlier[2]
    divergence = earlier[1] - later[1] + later[2] @ move
    if divergence < 1e-13 * (abs(earlier[1]) + abs(later[1])):
        divergence = change @ move / 2
    return max(float(change @ change / (2 * divergence)), _FLAT) if divergence > 0 else _FLAT


RUNNERS: dict[str, Runner] = {
    "GD": gradient_descent,
    "Nesterov": nesterov,
    "AdaGrad": adagrad,
    "Barzilai-Borwein": barzilai_borwein,
    "Polyak": polyak,
    "GRAAL": graal,
    "AdGD": adgd,
    "AC-FGM": ac_fgm,
    "AdaNAG": adanag,
}
