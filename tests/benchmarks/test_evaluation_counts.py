"""The methods need no more evaluations than the docs promise, counted through the real server."""

import functools

import pytest

import graalopt
from benchmarks import counting, problems, served


@functools.cache
def scipy_counts(runner, set_name, version):
    return [counting.count(runner, problem) for problem in problems.load(set_name, version)]


@pytest.fixture
def count(start_server):
    with graalopt.Client(start_server(store="memory").target) as client:
        yield lambda method, set_name, version: [
            counting.count(served.runner(client, method), problem)
            for problem in problems.load(set_name, version)
        ]


def test_quasi_newton_beats_lbfgsb_with_few_pairs_and_with_many(count):
    ours = count("quasi-newton", "core", "plain")
    default = scipy_counts(counting.lbfgsb, "core", "plain")
    assert counting.mean_ratio(ours, default) <= 0.6
    assert counting.mean_ratio(ours, scipy_counts(counting.lbfgsb_100, "core", "plain")) <= 0.95
    assert max(a / b for a, b in zip(ours, default, strict=True)) <= 1.25


@pytest.mark.parametrize(
    ("method", "set_name", "version", "most"),
    [
        ("quasi-newton", "core", "box", 1.0),
        ("quasi-newton", "core", "l1", 1.0),
        ("quasi-newton", "wider", "plain", 0.6),
        ("graal", "core", "plain", 3.8),
        ("graal", "core", "box", 5.0),
        ("graal", "core", "l1", 5.0),
    ],
)
def test_ratio_to_default_lbfgsb(count, method, set_name, version, most):
    baseline = scipy_counts(counting.lbfgsb, set_name, version)
    assert counting.mean_ratio(count(method, set_name, version), baseline) <= most
