"""The eleven problems behind the headline ratios: data fits, quadratics and steep functions."""

from collections.abc import Callable

import numpy as np
from sklearn import datasets

from benchmarks import objectives
from benchmarks.objectives import Smooth, Vector, standardised, with_intercept


def cancer() -> Smooth:
    columns, labels = datasets.load_breast_cancer(return_X_y=True)
    return objectives.logistic(with_intercept(standardised(columns)), labels, 1e-4)


def cancer_raw() -> Smooth:
    columns, labels = datasets.load_breast_cancer(return_X_y=True)
    return objectives.logistic(with_intercept(columns), labels, 1e-4)


def digits() -> Smooth:
    pixels, labels = datasets.load_digits(return_X_y=True)
    return objectives.softmax(with_intercept(pixels / 16), labels, 1e-4)


def diabetes() -> Smooth:
    return objectives.squared_error(*_diabetes_data())


def poisson(start: float = 0.0) -> Smooth:
    matrix, counts = _diabetes_data()
    return objectives.mean_loss(
        matrix, lambda z: (np.exp(z) - counts * z, np.exp(z) - counts), start=start
    )


def poisson_far() -> Smooth:
    return poisson(start=2.0)


def chain500() -> Smooth:
    return objectives.chain(500)


def spectrum() -> Smooth:
    curvatures = np.logspace(0, 4, 1000)

    def fun(x: Vector) -> tuple[float, Vector]:
        gradient = curvatures * (x - 1)
        return float(gradient @ (x - 1) / 2), gradient

    return Smooth(fun, np.zeros(1000), 1e4)


def logsumexp() -> Smooth:
    matrix, offsets = _waves()
    width = 0.05

    def fun(x: Vector) -> tuple[float, Vector]:
        value, weights = objectives.log_sum_exp((matrix @ x - offsets) / width)
        return float(width * value), matrix.T @ weights

    return Smooth(fun, np.ones(50), float((matrix**2).sum(axis=1).max() / width))


def quartic(start: float = 3.0) -> Smooth:
    matrix, offsets = _waves()
    return objectives.mean_loss(
        matrix, lambda z: ((z - offsets) ** 4 / 4, (z - offsets) ** 3), start=start
    )


def cosh(start: float = 1.0) -> Smooth:
    matrix, offsets = _waves()
    return objectives.mean_loss(
        matrix, lambda z: (np.cosh(z - offsets), np.sinh(z - offsets)), start=start
    )


def _diabetes_data() -> tuple[Vector, Vector]:
    columns, targets = datasets.load_diabetes(return_X_y=True)
    return with_intercept(standardised(columns)), targets


def _waves() -> tuple[Vector, Vector]:
    rows, columns = np.arange(200.0), np.arange(50.0)
    return np.sin(np.outer(rows + 1, columns + 1) + rows[:, None]), np.cos(rows**2)


BUILDERS: tuple[Callable[[], Smooth], ...] = (
    cancer,
    cancer_raw,
    digits,
    diabetes,
    poisson,
    poisson_far,
    chain500,
    spectrum,
    logsumexp,
    quartic,
    cosh,
)
