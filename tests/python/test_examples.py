"""The examples, and scripts/demo."""

import re
import runpy
import subprocess
import sys

import pytest

from harness import ROOT
from python_process import sdk_environment

EXAMPLES = ROOT / "client/python/examples"
ROWS = "+1 1:0.5 3:-1\n-1 1:-0.25 2:2\n+1 2:1 3:1.5\n-1 1:1\n"


def output_of(*command):
    return subprocess.check_output(command, env=sdk_environment(), text=True)


def assert_agrees_with_scikit_learn(output):
    ours, theirs = map(float, re.findall(r" loss +(\S+)", output))
    assert re.search("success +True", output)
    assert ours == pytest.approx(theirs, abs=1e-8)


@pytest.fixture
def fit(tmp_path, monkeypatch, capsys):
    """Runs the logistic regression on a file with the given bytes, and returns what it prints."""

    def run(content):
        (tmp_path / "rows").write_bytes(content)
        monkeypatch.setattr(sys, "argv", ["example", str(tmp_path / "rows")])
        assert runpy.run_path(EXAMPLES / "logistic_regression.py")["main"]() == 0
        return capsys.readouterr().out

    return run


def test_logistic_regression_on_the_breast_cancer_data():
    assert_agrees_with_scikit_learn(output_of(sys.executable, EXAMPLES / "logistic_regression.py"))


def test_logistic_regression_reads_a_file_however_it_was_saved(fit):
    expected = fit(ROWS.encode())
    assert_agrees_with_scikit_learn(expected)
    assert fit(ROWS.replace("\n", "\r\n").encode("utf-16")) == expected
    assert fit(f"# Title\n\n{ROWS}".replace(" ", "\t").encode("utf-8-sig")) == expected
    assert fit(ROWS.replace("\n-1 ", "\n0 ").encode()) == expected


@pytest.mark.parametrize(
    ("content", "words"),
    [(ROWS.replace("1.5", "1,5"), "line 3"), ("", "needs both"), (ROWS + "1 1:nan", "NaN")],
)
def test_logistic_regression_says_what_is_wrong_with_a_file(fit, content, words):
    with pytest.raises(SystemExit, match=words):
        fit(content.encode())


@pytest.mark.slow
@pytest.mark.timeout(3600)
def test_the_demo():
    assert_agrees_with_scikit_learn(output_of(ROOT / "scripts/demo"))


@pytest.mark.slow
@pytest.mark.timeout(3600)
@pytest.mark.parametrize(
    ("package", "example", "expected"),
    [
        ("jax", "jax_oscillator.py", "amplitude: 2.0000\ndamping: 0.5000\nfrequency: 3.0000\n"),
        ("torch", "torch_lasso.py", "inputs in use: [1, 4]\nbias: 5.0\n"),
    ],
    ids=["jax", "torch"],
)
def test_an_example_with_a_framework(package, example, expected):
    environment = ROOT / "build" / f"venv-{package}"  # Kept, since it is a large download.
    output_of(sys.executable, "-m", "venv", environment)
    output_of(environment / "bin/pip", "install", "--no-compile", package, "--editable", ROOT)
    assert output_of(environment / "bin/python", EXAMPLES / example) == f"success: True\n{expected}"
