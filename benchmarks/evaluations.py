"""Counts the evaluations that graalopt's methods need, through a real server, beside other methods.

Prints the tables of docs/benchmarks.md. Uses the server in GRAALOPT_TARGET, or a private one.
"""

import argparse
import json
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import scipy
from threadpoolctl import threadpool_limits
from tqdm import tqdm

import graalopt
from benchmarks import claims, comparators, counting, page, plots, problems, served, stopping
from benchmarks.served import OURS

BASELINES = ("L-BFGS-B", "L-BFGS-B, 100 pairs")
PEERS: dict[str, counting.Runner] = {
    "L-BFGS-B": counting.lbfgsb,
    "L-BFGS-B, 100 pairs": counting.lbfgsb_100,
    "BFGS": counting.bfgs,
    **comparators.RUNNERS,
}
PICTURED = {
    "convergence": ("digits", "cancer_raw", "poisson_far"),
    "first-order": ("cancer", "chain500", "logsumexp"),
}
VERSION_TITLES = {"plain": "unconstrained", "box": "box", "l1": "L1"}


class Runs:
    """Runs each method on each problem once, when it is first asked for."""

    def __init__(self, client: graalopt.Client, cache: Path | None) -> None:
        self._client = client
        self._cache = cache
        self._problems = {
            (set_name, version): problems.load(set_name, version)
            for set_name in problems.SETS
            for version in problems.VERSIONS
        }
        self._gaps: dict[tuple[str, str, str], dict[str, list[float]]] = {}

    def names(self, set_name: str, version: str) -> list[str]:
        return [problem.name for problem in self._problems[set_name, version]]

    def gaps(self, method: str, set_name: str, version: str) -> dict[str, list[float]]:
        """F - F* at each evaluation, by problem."""
        key = (method, set_name, version)
        if key not in self._gaps:
            self._gaps[key] = self._recall_or_run(*key)
        return self._gaps[key]

    def counts(self, method: str, set_name: str, version: str) -> list[int]:
        gaps = self.gaps(method, set_name, version)
        return [
            counting.count_of(gaps[problem.name], counting.target_gap(problem))
            for problem in self._problems[set_name, version]
        ]

    def ratio(self, method: str, baseline: str, set_name: str, version: str) -> float:
        counts = (self.counts(name, set_name, version) for name in (method, baseline))
        return counting.mean_ratio(*counts)

    def _recall_or_run(self, method: str, set_name: str, version: str) -> dict[str, list[float]]:
        title = f"{method} on {set_name}, {version}"
        path = self._cache / f"{title}.json" if self._cache and method in PEERS else None
        if path and path.exists():
            return dict(json.loads(path.read_text(encoding="utf-8")))
        runner = PEERS.get(method) or served.runner(self._client, method)
        gaps = {
            problem.name: counting.trace(runner, problem, counting.target_gap(problem))
            for problem in tqdm(self._problems[set_name, version], title, leave=False, disable=None)
        }
        if path:
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_text(json.dumps(gaps), encoding="utf-8")
        return gaps


def count_text(count: float) -> str:
    return "cap" if count >= counting.CAP else f"{count:,.0f}"


def summary_table(runs: Runs) -> str:
    contests = [(method, baseline) for method in OURS for baseline in BASELINES]
    rows = [
        [f"{set_name}, {title}"]
        + [f"{runs.ratio(*contest, set_name, version):.2f}" for contest in contests]
        for set_name in problems.SETS
        for version, title in VERSION_TITLES.items()
    ]
    return page.table(["problems", *(f"{ours} / {theirs}" for ours, theirs in contests)], rows)


def counts_table(runs: Runs, set_name: str, methods: Sequence[str]) -> str:
    columns = [runs.counts(method, set_name, "plain") for method in methods]
    rows = [
        [name, *map(count_text, counts)]
        for name, *counts in zip(runs.names(set_name, "plain"), *columns, strict=True)
    ]
    ratios = [runs.ratio(method, "L-BFGS-B", set_name, "plain") for method in methods]
    rows.append(["**ratio to L-BFGS-B**", *(f"**{ratio:.2f}**" for ratio in ratios)])
    return page.table(["problem", *methods], rows)


def composite_table(runs: Runs) -> str:
    keys = [(method, version) for version in ("box", "l1") for method in (*OURS, "L-BFGS-B")]
    rows = []
    for set_name in problems.SETS:
        columns = [runs.counts(method, set_name, version) for method, version in keys]
        for name, *counts in zip(runs.names(set_name, "box"), *columns, strict=True):
            rows.append([name, *map(count_text, counts)])
    header = [f"{VERSION_TITLES[version]}: {method}" for method, version in keys]
    return page.table(["problem", *header], rows)


def comparator_wins(runs: Runs) -> str:
    """One row for each comparator that needs fewer evaluations than the default somewhere."""
    names, ours = runs.names("core", "plain"), runs.counts("graal", "core", "plain")
    rows = []
    for method in comparators.RUNNERS:
        theirs = runs.counts(method, "core", "plain")
        wins = [name for name, a, b in zip(names, theirs, ours, strict=True) if a < b]
        if wins:
            ratio = counting.mean_ratio(theirs, ours)
            verdict = f"**{ratio:.2f}, wins**" if ratio < 1 else f"{ratio:.2f}"
            rows.append([method, verdict, ", ".join(wins)])
    return page.table(["comparator", "overall, over graal", "needs fewer on"], rows)


def rate_table(series: claims.Series) -> str:
    rows = []
    for method, gaps in series.items():
        slope = np.polyfit(np.log(claims.ITERATIONS[-3:]), np.log(gaps[-3:]), 1)[0]
        scaled = (f"{gap * k**2:.2f}" for gap, k in zip(gaps, claims.ITERATIONS, strict=True))
        rows.append([method, *scaled, f"{slope:.2f}"])
    return page.table(["K", *map(str, claims.ITERATIONS), "exponent"], rows)


def series_table(title: str, settings: Sequence[float], series: claims.Series) -> str:
    rows = [[method, *map(count_text, counts)] for method, counts in series.items()]
    return page.table([title, *(f"{setting:g}" for setting in settings)], rows)


def compare_methods(runs: Runs, draw: bool) -> dict[str, str]:
    blocks = {
        "versions": f"SciPy {scipy.__version__}, NumPy {np.__version__}.",
        "summary": summary_table(runs),
        "core": counts_table(runs, "core", (*OURS, "graal-paper", *BASELINES, "BFGS")),
        "wider": counts_table(runs, "wider", (*OURS, *BASELINES)),
        "composite": composite_table(runs),
        "comparators": counts_table(runs, "core", ("graal", *comparators.RUNNERS)),
        "wins": comparator_wins(runs),
    }
    if draw:
        first_order = ("graal", "graal-paper", "Nesterov", "Barzilai-Borwein", "AC-FGM", "AdaNAG")
        for picture, methods in (("convergence", OURS + BASELINES), ("first-order", first_order)):
            gaps = {
                name: {method: runs.gaps(method, "core", "plain")[name] for method in methods}
                for name in PICTURED[picture]
            }
            plots.convergence(picture, gaps)
    return blocks


def try_claims(client: graalopt.Client, draw: bool) -> dict[str, str]:
    core = {problem.name: problem for problem in problems.load("core")}
    rate = claims.rate(client)
    steps = {p.name: claims.first_step(client, p) for p in (problems.chain(10), core["cancer"])}
    far = {name: claims.far_start(client, core[name]) for name in ("cosh", "poisson")}
    if draw:
        plots.paper_claims(rate, steps["chain"], far["cosh"])
    return {
        "rate": rate_table(rate),
        **{name: series_table(f"{name}, η₀", claims.FIRST_STEPS, steps[name]) for name in steps},
        **{name: series_table(f"{name} from", claims.STARTS, far[name]) for name in far},
    }


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.evaluations", description=__doc__)
    parser.add_argument("--only", choices=("methods", "claims"), help="run one half")
    parser.add_argument("--write", action="store_true", help="rewrite the page and its pictures")
    parser.add_argument(
        "--cache", type=Path, metavar="FOLDER", help="keep and reuse the other methods' runs here"
    )
    arguments = parser.parse_args()
    blocks: dict[str, str] = {}
    with threadpool_limits(1), graalopt.Client() as client:
        if arguments.only != "claims":
            blocks |= compare_methods(Runs(client, arguments.cache), arguments.write)
            blocks["stopping"] = stopping.table(client, problems.load("core"))
        if arguments.only != "methods":
            blocks |= try_claims(client, arguments.write)
    for name, block in blocks.items():
        print(f"## {name}\n\n{block}\n")
    if arguments.write:
        page.rewrite(blocks, page.PAGE)


if __name__ == "__main__":
    main()
