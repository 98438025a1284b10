"""Rewrites references.json: each problem's box, L1 weight and optima, found by SciPy alone.

Run `python -m benchmarks.references` after adding or changing a problem.
"""

import dataclasses
import json

import numpy as np

from benchmarks import counting, problems
from benchmarks.objectives import Smooth, Vector
from benchmarks.problems import Problem


def solve(problem: Problem, start: Vector) -> tuple[Vector, float]:
    """Restarts L-BFGS-B until it gains nothing, and returns the point and F there."""
    point, value = start, np.inf
    while True:
        with np.errstate(all="ignore"):
            found = counting.lbfgsb(dataclasses.replace(problem, x0=point), problem.fun, pairs=50)
        found_value = problem.fun(found)[0] + problem.penalty(found)
        if found_value >= value - 1e-15 * max(1, abs(found_value)):
            return point, value
        point, value = found, found_value


def box_version(problem: Problem, solution: Vector) -> dict[str, float]:
    """Of a shrinking series of boxes, the one nearest to holding a third of the variables."""
    series = []
    for step in range(11):
        radius = float(f"{np.abs(solution).max() * 0.7**step:.2g}")
        boxed = problems.with_box(problem, radius)
        solution, optimum = solve(boxed, solution)
        active = float(np.mean((solution == boxed.lower) | (solution == boxed.upper)))
        series.append({"radius": radius, "optimum": optimum, "active_share": round(active, 2)})
        if active >= 1 / 3:
            break
    return min(series, key=lambda version: abs(version["active_share"] - 1 / 3))


def l1_version(problem: Problem) -> dict[str, float]:
    """The last of a halving series of weights that leaves a third of the variables at zero."""
    point = np.zeros_like(problem.x0)
    weight = float(np.abs(problem.fun(point)[1]).max())
    version: dict[str, float] = {}
    for _ in range(20):
        weight = float(f"{weight / 2:.2g}")
        point, optimum = solve(dataclasses.replace(problem, l1=weight), point)
        zeros = float(np.mean(point == 0))
        if version and zeros < 1 / 3:
            break
        version = {"weight": weight, "optimum": optimum, "zero_share": round(zeros, 2)}
    return version


def versions(name: str, smooth: Smooth) -> dict[str, dict[str, float]]:
    problem = problems.plain(name, smooth)
    solution, optimum = solve(problem, problem.x0)
    distance = float(f"{np.linalg.norm(solution - problem.x0):.3g}")
    found = {"plain": {"optimum": optimum, "distance": distance}}
    if smooth.convex:
        found |= {"box": box_version(problem, solution), "l1": l1_version(problem)}
    return found


def main() -> None:
    builders = [build for group in problems.SETS.values() for build in group]
    references = {build.__name__: versions(build.__name__, build()) for build in builders}
    problems.REFERENCES.write_text(json.dumps(references, indent=2) + "\n", encoding="utf-8")


if __name__ == "__main__":
    main()
