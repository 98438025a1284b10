"""The benchmark's problems, optima and counting rule are what they say."""

import numpy as np
import pytest

from benchmarks import counting, page, problems, references

PLAIN = [problem for name in problems.SETS for problem in problems.load(name)]


@pytest.mark.parametrize("problem", PLAIN, ids=lambda problem: problem.name)
def test_gradient_matches_a_central_difference(problem):
    x, direction = np.random.default_rng(0).normal(size=(2, len(problem.x0)))
    x = problem.x0 + 1e-3 * x
    step = 1e-7
    rise = problem.fun(x + step * direction)[0] - problem.fun(x - step * direction)[0]
    assert problem.fun(x)[1] @ direction == pytest.approx(rise / (2 * step), rel=1e-4)


def test_optima_match_closed_forms():
    optima = {problem.name: problem.optimum for problem in PLAIN}
    assert optima["chain500"] == pytest.approx(-250 / 501, abs=1e-12)
    for name in ("spectrum", "rotated", "powell", "rosenbrock", "rosenbrock30"):
        assert optima[name] == pytest.approx(0, abs=1e-12)


@pytest.mark.parametrize("version", ["box", "l1"])
def test_separable_versions_have_the_optimum_that_the_formula_gives(version):
    problem = next(p for p in problems.load("core", version) if p.name == "spectrum")
    if version == "box":
        solution = np.minimum(1, problem.upper)
    else:
        solution = np.maximum(0, 1 - problem.l1 / np.logspace(0, 4, 1000))
    expected = problem.fun(solution)[0] + problem.penalty(solution)
    assert problem.optimum == pytest.approx(expected, rel=1e-11)


@pytest.mark.parametrize("version", problems.VERSIONS)
def test_stored_optima_are_those_of_the_problems_as_they_stand(version):
    for problem in problems.load("core", version) + problems.load("wider", version):
        if problem.name in ("cancer", "poisson", "cosh", "powell", "decay"):
            assert references.solve(problem, problem.x0)[1] == pytest.approx(
                problem.optimum, rel=1e-9, abs=1e-12
            )


def test_count_stops_at_the_first_evaluation_within_the_target():
    problem = problems.Problem("parabola", lambda x: (x @ x, 2 * x), np.ones(1), optimum=0)

    def halve(problem, fun):
        for k in range(100):
            fun(problem.x0 / 2**k)

    # 4^-10 is the first power below 1e-6.
    assert counting.count(halve, problem) == 11
    assert counting.count(halve, problem, cap=7) == 7
    assert counting.count(lambda problem, fun: fun(problem.x0), problem) == counting.CAP


def test_rewriting_a_page_changes_only_the_named_block(tmp_path):
    path = tmp_path / "page.md"
    path.write_text("a\n<!-- begin x -->\nold\n<!-- end x -->\nb\n")
    page.rewrite({"x": "new"}, path)
    assert path.read_text() == "a\n<!-- begin x -->\n\nnew\n\n<!-- end x -->\nb\n"
    with pytest.raises(ValueError, match='"y"'):
        page.rewrite({"y": "new"}, path)
