"""Building blocks of the benchmark problems. An objective maps x to (value, gradient)."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import special

Vector = NDArray[np.float64]
Objective = Callable[[Vector], tuple[float, Vector]]


@dataclass(frozen=True)
class Smooth:
    """A smooth function, and where to start minimizing it."""

    fun: Objective
    x0: Vector
    # A global Lipschitz constant of the gradient, where there is one.
    lipschitz: float | None = None
    convex: bool = True


def standardised(columns: Vector) -> Vector:
    return np.asarray((columns - columns.mean(axis=0)) / columns.std(axis=0))


def with_intercept(columns: Vector) -> Vector:
    return np.column_stack([columns, np.ones(len(columns))])


def mean_loss(
    matrix: Vector,
    loss: Callable[[Vector], tuple[Vector, Vector]],
    *,
    curvature: float | None = None,
    ridge: float = 0.0,
    start: float = 0.0,
) -> Smooth:
    """mean(loss(matrix @ x)) + ridge |x|²/2.

    `loss` returns each row's value and slope, and `curvature` bounds its second derivative.
    """
    rows, columns = matrix.shape

    def fun(x: Vector) -> tuple[float, Vector]:
        values, slopes = loss(matrix @ x)
        return float(values.mean() + ridge * (x @ x) / 2), matrix.T @ slopes / rows + ridge * x

    lipschitz = None if curvature is None else curvature * _gram_norm(matrix) + ridge
    return Smooth(fun, np.full(columns, float(start)), lipschitz)


def logistic(matrix: Vector, labels: Vector, ridge: float) -> Smooth:
    signs = np.where(labels > 0, 1.0, -1.0)
    return mean_loss(
        matrix,
        lambda z: (np.logaddexp(0, -signs * z), -signs * special.expit(-signs * z)),
        curvature=0.25,
        ridge=ridge,
    )


def squared_error(matrix: Vector, targets: Vector, ridge: float = 0.0) -> Smooth:
    return mean_loss(
        matrix, lambda z: ((z - targets) ** 2 / 2, z - targets), curvature=1.0, ridge=ridge
    )


def log_sum_exp(scores: Vector) -> tuple[Vector, Vector]:
    """Returns log Σ exp down the first axis, and its gradient."""
    top = scores.max(axis=0)
    weights = np.exp(scores - top)
    total = weights.sum(axis=0)
    return top + np.log(total), weights / total


def softmax(matrix: Vector, labels: NDArray[np.int64], ridge: float) -> Smooth:
    rows, columns = matrix.shape
    classes = int(labels.max()) + 1
    correct = (labels, np.arange(rows))
    transposed = np.ascontiguousarray(matrix.T)

    def fun(x: Vector) -> tuple[float, Vector]:
        scores = x.reshape(classes, columns) @ transposed
        normalisers, slopes = log_sum_exp(scores)
        slopes[correct] -= 1
        value = (normalisers - scores[correct]).mean() + ridge * (x @ x) / 2
        return float(value), (slopes @ matrix).ravel() / rows + ridge * x

    return Smooth(fun, np.zeros(classes * columns), _gram_norm(matrix) / 2 + ridge)


def chain(size: int) -> Smooth:
    """Nesterov's worst case for first-order methods: ½ Σ (x[i+1] - x[i])² - x[0], ends at 0."""

    def fun(x: Vector) -> tuple[float, Vector]:
        gradient = 2 * x
        gradient[1:] -= x[:-1]
        gradient[:-1] -= x[1:]
        value = x @ gradient / 2 - x[0]
        gradient[0] -= 1
        return float(value), gradient

    return Smooth(fun, np.zeros(size), 4.0)


def _gram_norm(matrix: Vector) -> float:
    return float(np.linalg.norm(matrix, 2) ** 2 / len(matrix))
