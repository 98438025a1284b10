"""A second set, so that tuning cannot fit the first: badly scaled, larger and non-convex problems.

Random data comes from RandomState, whose streams NumPy keeps the same in every release.
"""

from collections.abc import Callable

import numpy as np
from numpy.random import RandomState
from scipy import fft
from sklearn import datasets

from benchmarks import objectives
from benchmarks.objectives import Smooth, Vector, with_intercept


def wine_raw() -> Smooth:
    """Softmax regression on columns whose sizes differ by four orders."""
    columns, labels = datasets.load_wine(return_X_y=True)
    return objectives.softmax(with_intercept(columns), labels, 1e-2)


def huber_raw() -> Smooth:
    """Robust regression on the diabetes data in its own units."""
    columns, targets = datasets.load_diabetes(return_X_y=True, scaled=False)

    def loss(z: Vector) -> tuple[Vector, Vector]:
        slopes = np.clip(z - targets, -30, 30)
        return slopes * (z - targets - slopes / 2), slopes

    return objectives.mean_loss(with_intercept(columns), loss, curvature=1.0)


def hinge() -> Smooth:
    """A support vector machine for odd against even digits; its curvature jumps."""
    pixels, labels = datasets.load_digits(return_X_y=True)
    signs = 2.0 * (labels % 2) - 1

    def loss(z: Vector) -> tuple[Vector, Vector]:
        shortfall = np.maximum(0, 1 - signs * z)
        return shortfall**2 / 2, -signs * shortfall

    return objectives.mean_loss(with_intercept(pixels / 16), loss, curvature=1.0, ridge=1e-4)


def wide() -> Smooth:
    """Ridge regression with 400 correlated columns and only 100 rows."""
    random = RandomState(1)
    matrix = random.randn(100, 400)
    for column in range(1, 400):
        matrix[:, column] = 0.9 * matrix[:, column - 1] + 0.44 * matrix[:, column]
    truth = random.randn(400) * (random.rand(400) < 0.1)
    return objectives.squared_error(matrix, matrix @ truth + 0.1 * random.randn(100), 1e-3)


def separable() -> Smooth:
    """Logistic regression with 500 columns and 100 rows, which punishes a long first step."""
    random = RandomState(7)
    matrix = random.randn(100, 500)
    return objectives.logistic(matrix, matrix[:, :10].sum(axis=1) + random.randn(100), 1e-3)


def rotated() -> Smooth:
    """A quadratic of condition 1e4 that no scaling of the variables improves."""
    curvatures = np.logspace(0, 4, 300)
    solution = RandomState(2).randn(300)

    def fun(x: Vector) -> tuple[float, Vector]:
        modes = fft.dct(x - solution, norm="ortho")
        return float(curvatures @ modes**2 / 2), fft.idct(curvatures * modes, norm="ortho")

    return Smooth(fun, np.zeros(300), 1e4)


def denoise() -> Smooth:
    """Smoothed total variation on a 64 x 64 image."""
    rows, columns = np.mgrid[-1:1:64j, -1:1:64j]
    noisy = (rows**2 + columns**2 < 0.4) + 0.5 * columns + 0.3 * RandomState(3).randn(64, 64)
    weight, smoothing = 0.4, 0.01

    def fun(x: Vector) -> tuple[float, Vector]:
        image = x.reshape(64, 64)
        gradient = image - noisy
        value = (gradient**2).sum() / 2
        for axis in (0, 1):
            jumps = np.roll(image, -1, axis) - image
            sizes = np.sqrt(jumps**2 + smoothing**2)
            value += weight * sizes.sum()
            gradient += weight * (np.roll(jumps / sizes, 1, axis) - jumps / sizes)
        return float(value), gradient.ravel()

    return Smooth(fun, np.zeros(64 * 64), 1 + 8 * weight / smoothing)


def transport() -> Smooth:
    """The semi-dual of entropic optimal transport between two clouds of 80 points."""
    random = RandomState(4)
    costs = ((random.rand(80, 1, 2) - random.rand(1, 80, 2) ** 2) ** 2).sum(axis=2)
    width = 0.005

    def fun(x: Vector) -> tuple[float, Vector]:
        values, plan = objectives.log_sum_exp((x[:, None] - costs) / width)
        return float(width * values.mean() - x.mean()), plan.mean(axis=1) - 1 / 80

    return Smooth(fun, np.zeros(80), 0.5 / width)


def powell() -> Smooth:
    """Powell's function, whose Hessian is singular at the minimum."""
    matrix = np.array([[1, 10, 0, 0], [0, 0, 1, -1], [0, 1, -2, 0], [1, 0, 0, -1]], dtype=float)
    weights, powers = np.array([1, 5, 1, 10]), np.array([2, 2, 4, 4])

    def fun(x: Vector) -> tuple[float, Vector]:
        terms = matrix @ (x - np.array([0.5, -1, 2, 0.25]))
        return float(weights @ terms**powers), matrix.T @ (weights * powers * terms ** (powers - 1))

    return Smooth(fun, np.array([3.5, -2, 2, 1.25]))


def rosenbrock(x0: tuple[float, ...] = (-1.2, 1.0)) -> Smooth:
    def fun(x: Vector) -> tuple[float, Vector]:
        bends, misses = x[1:] - x[:-1] ** 2, x[:-1] - 1
        gradient = np.append(2 * misses - 400 * x[:-1] * bends, 0)
        gradient[1:] += 200 * bends
        return float(100 * bends @ bends + misses @ misses), gradient

    return Smooth(fun, np.array(x0), convex=False)


def rosenbrock30() -> Smooth:
    return rosenbrock((0.0,) * 30)


def decay() -> Smooth:
    """Calibrates two exponential decays and a background, in physical units."""
    times = np.linspace(0, 300, 60)

    def model(x: Vector) -> tuple[Vector, Vector]:
        fast, slow = np.exp(-x[1] * times), np.exp(-x[3] * times)
        slopes = [fast, -x[0] * times * fast, slow, -x[2] * times * slow, np.ones_like(times)]
        return x[0] * fast + x[2] * slow + x[4], np.array(slopes)

    return _calibration(model, [8, 0.08, 3, 0.01, 0.5], [5, 0.15, 5, 0.02, 0], noise=0.02)


def peaks() -> Smooth:
    """Calibrates the heights, places and widths of four overlapping spectral lines."""
    axis = np.linspace(0, 100, 200)

    def model(x: Vector) -> tuple[Vector, Vector]:
        heights, places, widths = x.reshape(3, 4, 1)
        offsets = (axis - places) / widths
        shapes = np.exp(-(offsets**2) / 2)
        by_place = heights * shapes * offsets / widths
        return (heights * shapes).sum(axis=0), np.vstack([shapes, by_place, by_place * offsets])

    truth = [90, 40, 70, 15, 25, 38, 60, 75, 5, 4, 8, 3.0]
    return _calibration(model, truth, [60, 60, 60, 20, 22, 40, 58, 77, 5, 5, 5, 5], noise=1.0)


def epidemic() -> Smooth:
    """Calibrates an SIR simulation: the logs of the contact rate, recovery rate and first share."""

    def model(x: Vector) -> tuple[Vector, Vector]:
        contact, recovery, first = np.exp(x)
        # Each state holds its value, then its three derivatives.
        healthy, ill = np.array([1.0, 0, 0, 0]), first * np.array([1.0, 0, 0, 1])
        days = []
        for _ in range(40):
            meetings = healthy[0] * ill + ill[0] * healthy
            meetings[0] /= 2
            infected, recovered = contact * meetings, recovery * ill
            infected[1] += infected[0]
            recovered[2] += recovered[0]
            healthy, ill = healthy - infected, ill + infected - recovered
            days.append(ill)
        cases = 1000 * np.array(days).T
        return cases[0], cases[1:]

    return _calibration(model, [-0.6, -1.9, -6], [-1.2, -1.5, -4], noise=3.0)


def completion() -> Smooth:
    """Recovers a 60 x 60 matrix of rank 4 from a third of its entries."""
    random = RandomState(6)
    truth = random.randn(60, 4) * [8, 4, 2, 1] @ random.randn(4, 60)
    seen = random.rand(60, 60) < 1 / 3

    def fun(x: Vector) -> tuple[float, Vector]:
        left, right = x.reshape(2, 60, 4)
        errors = seen * (left @ right.T - truth)
        gradient = np.concatenate([errors @ right, errors.T @ left]).ravel()
        return float((errors**2).sum() + x @ x) / 2, gradient + x

    return Smooth(fun, 0.1 * random.randn(480), convex=False)


def _calibration(
    model: Callable[[Vector], tuple[Vector, Vector]],
    truth: list[float],
    start: list[float],
    noise: float,
) -> Smooth:
    """Half the chi-square of `model`, which returns predictions and a row of slopes a variable."""
    exact = model(np.array(truth, dtype=float))[0]
    observed = exact + noise * RandomState(5).randn(len(exact))

    def fun(x: Vector) -> tuple[float, Vector]:
        predicted, slopes = model(x)
        errors = (predicted - observed) / noise
        return float(errors @ errors / 2), slopes @ errors / noise

    return Smooth(fun, np.array(start, dtype=float), convex=False)


BUILDERS: tuple[Callable[[], Smooth], ...] = (
    wine_raw,
    huber_raw,
    hinge,
    wide,
    separable,
    rotated,
    denoise,
    transport,
    powell,
    rosenbrock,
    rosenbrock30,
    decay,
    peaks,
    epidemic,
    completion,
)
