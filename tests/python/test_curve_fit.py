"""graalopt.curve_fit beside SciPy's."""

import numpy as np
import pandas as pd
import pytest
import scipy
import scipy.optimize as so

import graalopt

RNG = np.random.default_rng(0)
T = np.linspace(0, 4, 25)
Y = 3 * np.exp(-0.7 * T) + 0.5 + RNG.normal(0, 0.05, T.size)
SIGMA = RNG.uniform(0.02, 0.1, T.size)
CORRELATED = np.outer(SIGMA, SIGMA) * 0.5 ** np.abs(np.subtract.outer(T, T) * 6)
GAPPY = np.where(np.arange(T.size) % 7 == 3, np.nan, Y)


def decay(t, height, rate, offset):
    return height * np.exp(-rate * t) + offset


def derivatives(t, height, rate, offset):
    return np.column_stack([np.exp(-rate * t), -height * t * np.exp(-rate * t), np.ones_like(t)])


def scipys_fit(**keywords):
    """SciPy 1.10 takes no scalar sigma and omits no NaN, so there the data are prepared for it."""
    if np.lib.NumpyVersion(scipy.__version__) < "1.11.0":
        if np.isscalar(keywords.get("sigma")):
            keywords["sigma"] = np.full(T.size, keywords["sigma"])
        if keywords.pop("nan_policy", None) == "omit":
            kept = ~np.isnan(keywords["ydata"])
            for name in ("xdata", "ydata", "sigma"):
                keywords[name] = keywords[name][np.ix_(*[kept] * keywords[name].ndim)]
    return so.curve_fit(**keywords)


@pytest.fixture(autouse=True)
def _use_the_shared_server(shared_server, monkeypatch):
    monkeypatch.setenv("GRAALOPT_TARGET", shared_server.target)


@pytest.mark.parametrize(
    "keywords",
    [
        {},
        {"p0": (2, 1, 0), "maxfev": 5000},
        {"sigma": SIGMA},
        {"sigma": SIGMA, "absolute_sigma": True, "jac": derivatives},
        {"sigma": 0.3, "absolute_sigma": True},
        {"sigma": CORRELATED},
        {"sigma": CORRELATED, "absolute_sigma": True, "jac": derivatives},
        {"bounds": (0, [9, 2, np.inf]), "method": "trf"},
        {"jac": lambda *p: derivatives(*p).T, "col_deriv": True},
        {"ydata": GAPPY, "nan_policy": "omit", "sigma": SIGMA},
        {"ydata": GAPPY, "nan_policy": "omit", "sigma": CORRELATED},
        {"xdata": T.tolist(), "ydata": Y.tolist()},
        {"xdata": pd.Series(T), "ydata": pd.Series(Y), "sigma": pd.Series(SIGMA)},
    ],
    ids=lambda keywords: "-".join(keywords),
)
@pytest.mark.filterwarnings("error")
def test_the_same_call_gives_scipys_parameters_and_covariance(keywords):
    keywords = {"f": decay, "xdata": T, "ydata": Y} | keywords
    for ours, theirs in zip(graalopt.curve_fit(**keywords), scipys_fit(**keywords), strict=True):
        np.testing.assert_allclose(ours, theirs, rtol=2e-4)


def test_a_model_of_two_variables():
    def plane(xy, a, b):
        return a * xy[0] + b * xy[1]

    parameters, _ = graalopt.curve_fit(plane, (T, T**2), 2 * T - 3 * T**2)
    np.testing.assert_allclose(parameters, [2, -3], rtol=1e-6)


def test_full_output():
    parameters, _, details, message, flag = graalopt.curve_fit(decay, T, Y, full_output=True)
    np.testing.assert_array_equal(details["fvec"], decay(T, *parameters) - Y)
    assert (details["nfev"], message) == (details["result"].nfev, details["result"].message)
    assert (flag in (1, 2, 3, 4), details["result"].names) == (True, ("height", "rate", "offset"))


@pytest.mark.parametrize("form", [dict, pd.Series])
def test_a_start_by_name_in_any_order(form):
    parameters, _ = graalopt.curve_fit(decay, T, Y, form({"offset": 0, "rate": 1, "height": 2}))
    expected = dict(zip(("height", "rate", "offset"), so.curve_fit(decay, T, Y)[0], strict=True))
    assert dict(parameters) == pytest.approx(expected, rel=1e-5)


def test_bounds_may_use_the_models_own_names():
    assert graalopt.curve_fit(decay, T, Y, bounds={"rate": (0, 0.5)})[0][1] == 0.5


@pytest.mark.parametrize(
    ("model", "count", "words"),
    [(lambda t, a, b: (a + b) * t, 25, "determine a, b"), (lambda t, a, b: a * t + b, 2, "2 obs")],
)
@pytest.mark.filterwarnings("ignore::graalopt.GraaloptWarning")
def test_a_covariance_that_does_not_exist_is_infinite_with_scipys_warning(model, count, words):
    with pytest.warns(so.OptimizeWarning, match=words):
        _, covariance = graalopt.curve_fit(model, T[:count], Y[:count])
    assert np.isinf(np.diag(covariance)).all()


def test_a_fit_that_does_not_succeed_raises_with_its_result():
    with pytest.raises(RuntimeError, match="Optimal parameters not found") as caught:
        graalopt.curve_fit(decay, T, Y, maxfev=3)
    assert caught.value.result.nfev == 3


@pytest.mark.parametrize(
    ("keywords", "words"),
    [
        ({"ydata": GAPPY}, r"ydata\[3\] is nan"),
        ({"ydata": GAPPY, "nan_policy": "raise"}, r"ydata\[3\] is nan"),
        ({"nan_policy": "propagate"}, "nan_policy"),
        ({"ydata": []}, "empty"),
        ({"ydata": Y[1:]}, r"returns shape \(25,\), but ydata has \(24,\)"),
        ({"sigma": SIGMA[1:]}, r"sigma has shape \(24,\)"),
        ({"sigma": SIGMA * (T > 0)}, r"sigma\[0\] is 0"),
        ({"sigma": -CORRELATED}, "positive definite"),
        ({"f": lambda t, *p: t}, "pass p0"),
        ({"jac": lambda *p: derivatives(*p).T}, "transposed"),
        ({"args": (1,)}, "no args"),
    ],
)
def test_bad_input_is_a_value_error_that_names_the_cause(keywords, words):
    with pytest.raises(ValueError, match=words):
        graalopt.curve_fit(**{"f": decay, "xdata": T, "ydata": Y} | keywords)
