"""The method "graal-paper" follows iterates that were computed with 60 digits."""

import json

import numpy as np
import pytest

from harness import ROOT
from sample_objectives import Recorded


def quadratic(x):
    curvatures, offset = np.array([1, 10, 100]), x - [1, -2, 3]
    return curvatures @ offset**2 / 2, curvatures * offset


def exponential(x):
    slopes = np.array([[1, 3], [1, -3], [-1, 0]])
    terms = np.exp(slopes @ x)
    return terms.sum(), terms @ slopes


@pytest.mark.parametrize(
    ("file", "fun", "problem", "tolerance"),
    [
        ("quadratic", quadratic, {}, 1e-8),
        ("exponential", exponential, {}, 1e-5),
        ("box_and_l1", quadratic, {"bounds": (-1, 2), "l1": 4}, 1e-7),
    ],
)
def test_the_server_reproduces_the_trace(client, file, fun, problem, tolerance):
    trace = json.loads((ROOT / "tests/data/traces" / f"{file}.json").read_text())
    recorded = Recorded(fun)

    result = client.minimize(
        recorded,
        trace["x0"],
        method="graal-paper",
        initial_step=trace["initial_step"],
        gradient_tolerance=0,
        max_evaluations=len(trace["queries"]),
        **problem,
    )

    np.testing.assert_allclose(recorded.points, trace["queries"], rtol=0, atol=tolerance)
    assert result.nit == len(trace["iterations"])
    expected = trace["iterations"][-1]["x_bar"]
    np.testing.assert_allclose(result.averaged_x, expected, rtol=0, atol=tolerance)
