"""The cost benchmark runs from end to end. What it measures is not judged here."""

import re
import sys

import pytest

from benchmarks import page
from benchmarks.cost import __main__ as command
from benchmarks.cost import growth, load


@pytest.mark.parametrize(
    "parts",
    [
        pytest.param([part for part in command.PARTS if part != "optuna"], id="most"),
        pytest.param(["optuna"], id="optuna", marks=pytest.mark.slow),
    ],
)
def test_command_fills_its_places_on_the_page(parts, tmp_path, monkeypatch):
    if parts == ["optuna"]:
        pytest.importorskip("optuna")
    copy = tmp_path / "benchmarks.md"
    block = re.compile(r"(<!-- begin cost (\S+) -->\n)(.*?)(<!-- end)", re.DOTALL)
    copy.write_text(block.sub(r"\1\4", page.PAGE.read_text()))
    monkeypatch.setattr(page, "PAGE", copy)
    monkeypatch.setattr(load, "SECONDS", 0.1)
    monkeypatch.setattr(load, "LARGE_DIMENSION", 1000)
    monkeypatch.setattr(growth, "DIMENSIONS", (1000,))
    options = ["--dimensions=100", "--rounds=1", "--sessions=3", "--tells=100", "--write"]
    monkeypatch.setattr(sys, "argv", ["cost", *options, *parts])

    command.main()

    blocks = {name: text for _, name, text, _ in block.findall(copy.read_text())}
    assert set(blocks) == {"machine", *command.PARTS}
    for part in parts:
        assert re.search(r"\| [\d.]+ [mµn]?s \|", blocks[part]), part
