"""The benchmark command runs from end to end, and fills every place that its page has for it."""

import re
import sys

import pytest

from benchmarks import claims, counting, evaluations, page, problems


@pytest.fixture
def few_problems(monkeypatch):
    """Cuts the benchmark down to seconds."""
    load, trace = problems.load, counting.trace
    kept = {"powell", "cosh", "poisson", *sum(evaluations.PICTURED.values(), ())}

    def short_trace(runner, problem, target, cap=counting.CAP):
        return trace(runner, problem, target, min(cap, 100))

    monkeypatch.setattr(problems, "load", lambda *key: [p for p in load(*key) if p.name in kept])
    monkeypatch.setattr(counting, "trace", short_trace)
    monkeypatch.setattr(claims, "ITERATIONS", (10, 20, 40))


@pytest.mark.usefixtures("few_problems")
def test_command_rewrites_its_tables_and_pictures(tmp_path, monkeypatch, capsys):
    text = re.sub(r"(?m)^\| (cancer|graal-paper) \|.*$", "stale", page.PAGE.read_text())
    copy = tmp_path / "benchmarks.md"
    copy.write_text(text)
    monkeypatch.setattr(page, "PAGE", copy)
    monkeypatch.setattr(sys, "argv", ["evaluations", "--write", f"--cache={tmp_path / 'cache'}"])

    evaluations.main()

    assert "stale" in text
    assert "stale" not in copy.read_text()
    assert "| core, L1 |" in capsys.readouterr().out
    for picture in ("convergence", "first-order", "paper-claims"):
        assert (tmp_path / "images" / f"{picture}.png").read_bytes().startswith(b"\x89PNG")
