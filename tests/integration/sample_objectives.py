"""Objectives with known minima, and helpers that watch a run."""

import time

import numpy as np

ROSENBROCK_START = (-1.2, 1.0)


def rosenbrock(x):
    """Least at (1, 1)."""
    valley = x[1] - x[0] ** 2
    gradient = np.array([-400 * x[0] * valley - 2 * (1 - x[0]), 200 * valley])
    return 100 * valley**2 + (1 - x[0]) ** 2, gradient


def bowl(x):
    """Least at 1, 2, 3, ... in the order of x's entries, whatever its shape."""
    minimum = bowl_minimum(x.shape)
    return (minimum * (x - minimum) ** 2).sum() / 2, minimum * (x - minimum)


def bowl_value(x):
    return bowl(x)[0]


def bowl_minimum(shape):
    return np.arange(1.0, np.prod(shape) + 1).reshape(shape)


class Recorded:
    """An objective that keeps its points, and runs `hooks[n]()` during evaluation number n."""

    def __init__(self, fun, hooks=None):
        self._fun = fun
        self._hooks = hooks or {}
        self.points = []

    def __call__(self, x):
        self.points.append(x.copy())
        if hook := self._hooks.get(len(self.points)):
            hook()
        return self._fun(x)

    def bits(self):
        return [point.tobytes() for point in self.points]


def linger():
    """Waits five minutes in short sleeps: Python misses a signal that comes just before a sleep."""
    for _ in range(3000):
        time.sleep(0.1)


def drive(session, fun, count=None):
    """Answers `count` queries, or all."""
    while count != 0 and (query := session.ask()) is not None:
        session.tell(query, *fun(query.x))
        count = count and count - 1
