"""Every SDK and the command line must lead the real server through the same queries.

Each has a worker: a program that runs its one-call minimize, with the target and credentials in the
environment and NAME=VALUE arguments (x0, lower, upper, l1, scale, method, budget). Its objective
prints the point and reads back "VALUE GRADIENT..." or "fail MESSAGE", so that the arithmetic, the
failures and the server's crashes all happen here. Last it prints the result as JSON.
"""

import contextlib
import dataclasses
import filecmp
import functools
import json
import math
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import graalopt
import harness
import sdk_packages

CLIENTS = ["cpp", "command", "python", "asyncio", "go", "typescript"]
TOKEN = "a-token-for-the-conformance-suite"
FAILURE = 'no mesh: "µ" < 0, 100%\tsure'

# f(x) = sum(CURVATURE * (x - CENTER)^2) / 2, which bounds and L1 leave separable.
CURVATURE = np.array([1.0, 3.0, 0.7, 12.0, 5.0])
CENTER = np.array([2.0, -1 / 3, 0.1, 4.0, -3.0])
START = [0.1, 1e-300, -2 / 3, 1.0, 1 + 2**-52]
CONSTRAINTS = {
    "lower": [-math.inf, -5.0, -1.0, -math.inf, -2.0],
    "upper": [math.inf, 5.0, 1.0, 2.5, math.inf],
    "l1": [0.5, 0.25, 0.5, 0.0, 1.0],
    "scale": [1.0, 0.5, 2.0, 1.0, 1.0],
}
CONSTRAINED_MINIMUM = [1.5, -0.25, 0.0, 2.5, -2.0]

COMMAND_FLAGS = {
    "lower": "lower-bounds",
    "upper": "upper-bounds",
    "scale": "variable-scale",
    "budget": "max-evaluations",
}
# The command's objective, which passes each line on to and from the command's own streams.
RELAY = """while read -r point; do
  echo "$point" >/proc/$PPID/fd/1; read -r answer </proc/$PPID/fd/0; printf '%s\\n' "$answer"
done"""


def evaluate(number, x):
    """Returns a value and a gradient, or a failure's message."""
    if number == 3:
        return FAILURE
    gradient = CURVATURE * (x - CENTER)
    return math.nan if number == 6 else float(gradient @ (x - CENTER) / 2), gradient.tolist()


def spell(numbers, separator):
    return separator.join(json.dumps(number) for number in numbers)


@dataclasses.dataclass
class Run:
    queries: list
    result: dict


@pytest.fixture(scope="module")
def installed(tmp_path_factory):
    """Gives the programs built on the Go or TypeScript package, installing it at the first call."""
    installers = {"go": sdk_packages.install_go, "typescript": sdk_packages.install_typescript}
    return functools.cache(lambda sdk: installers[sdk](tmp_path_factory.mktemp(sdk)))


@pytest.fixture
def start_worker(installed):
    python = [sys.executable, Path(__file__).with_name("conformance_worker.py")]
    workers = {
        "cpp": [harness.BIN / "conformance_worker"],
        "python": python,
        "asyncio": [*python, "asyncio=1"],
    }

    def start(client, settings, variables, **env):
        words = {k: spell(v, ",") if isinstance(v, list) else v for k, v in settings.items()}
        if client == "command":
            flags = [f"--{COMMAND_FLAGS.get(name, name)}={word}" for name, word in words.items()]
            command = [harness.BIN / "graalopt", "minimize", "--json", *flags]
            command += ["--", "sh", "-c", RELAY]
        else:
            command = workers.get(client) or installed(client)["worker"]
            command = [*command, *(f"{name}={word}" for name, word in words.items())]
        env |= {f"GRAALOPT_{name.upper()}": str(value) for name, value in variables.items()}
        env["PYTHONPATH"] = str(Path(graalopt.__file__).parents[1])
        pipes = dict.fromkeys(["stdin", "stdout", "stderr"], subprocess.PIPE)
        worker = subprocess.Popen(command, env=os.environ | env, encoding="utf-8", **pipes)
        stack.enter_context(worker)
        stack.callback(worker.kill)
        return worker

    with contextlib.ExitStack() as stack:
        yield start


def drive(worker, answer_line):
    """Plays the objective, through `answer_line(number, line)`, until the worker ends."""
    queries = []
    while (line := worker.stdout.readline()) and not line.startswith("{"):
        x = np.array([float(word) for word in line.split()])
        queries.append(x.tobytes())
        answer = evaluate(len(queries), x)
        text = f"fail {answer}" if isinstance(answer, str) else spell([answer[0], *answer[1]], " ")
        answer_line(len(queries), text)
    assert line, worker.stderr.read()
    return Run(queries, json.loads(line + worker.stdout.read()))


def unbroken_run(server, settings):
    """What an ask and tell loop sees on a server that nothing disturbs."""
    with graalopt.Client(server.target) as client:
        session = client.open_session(
            None,
            settings["x0"],
            bounds=graalopt.Bounds(settings.get("lower"), settings.get("upper")),
            l1=settings.get("l1"),
            variable_scale=settings.get("scale"),
            method=settings["method"],
            max_evaluations=settings["budget"],
        )
        queries = []
        while query := session.ask():
            queries.append(query.x.tobytes())
            answer = evaluate(query.number, query.x)
            if isinstance(answer, str):
                session.tell_failure(query, answer)
            else:
                session.tell(query, *answer)
        result = session.result()
    fields = {name: getattr(result, name) for name in ("fun", "success", "message", "nfev")}
    return Run(queries, {"x": result.x.tolist(), **fields})


def assert_same(run, expected):
    assert run.queries == expected.queries
    assert {name: run.result[name] for name in expected.result} == expected.result


@pytest.fixture
def secured(start_server, certificates, tmp_path):
    """A server with mutual TLS and a token, and the client's options that reach it."""
    tokens = harness.write_token_file(tmp_path / "tokens", {"owner": TOKEN})
    server = start_server(*certificates.server_flags(mutual=True), tokens, "--sync=normal")
    return server, {
        "target": server.target,
        "token": TOKEN,
        "ca_file": certificates.ca,
        "cert_file": certificates.client_certificate,
        "key_file": certificates.client_key,
    }


@pytest.mark.parametrize("method", ["graal", "quasi-newton"])
@pytest.mark.parametrize("client", CLIENTS)
def test_queries_match_across_a_crash_and_a_shutdown(
    client, method, start_worker, secured, shared_server
):
    server, access = secured
    settings = {"x0": START, **CONSTRAINTS, "method": method, "budget": 2000}
    worker = start_worker(client, settings, access)
    outages = {4: server.kill, 7: server.stop}

    def answer_while_the_server_is_away(number, line):
        if outage := outages.pop(number, None):
            outage()
        print(line, file=worker.stdin, flush=True)
        if outage:
            server.start()

    run = drive(worker, answer_while_the_server_is_away)
    assert not outages
    assert_same(run, unbroken_run(shared_server, settings))
    assert run.result["success"]
    assert run.result["x"] == pytest.approx(CONSTRAINED_MINIMUM, abs=1e-4)
    assert run.result["x"][2:] == CONSTRAINED_MINIMUM[2:]
    assert worker.wait(harness.PATIENCE) == 0


@pytest.mark.parametrize("client", CLIENTS)
def test_a_budget_and_failures_are_recorded_alike(client, start_worker, start_server):
    server = start_server(store="memory")
    settings = {"x0": START, "method": "graal-paper", "budget": 40}
    with harness.ReservedPort() as dead_proxy:  # Which a local target must not go through.
        names = ["http_proxy", "https_proxy", "HTTPS_PROXY"]
        proxies = dict.fromkeys(names, f"http://{dead_proxy.target}") | {"no_proxy": ""}
        worker = start_worker(client, settings, {"target": server.target}, **proxies)
        run = drive(worker, lambda _, line: print(line, file=worker.stdin, flush=True))

    with graalopt.Client(server.target) as reader:
        (stored,) = reader.list_sessions()
        failed = [row for row in reader.get_session(stored.name).history() if row.failed]
    assert [row.number for row in failed] == [3, 6]
    assert failed[0].failure_message == FAILURE
    assert (run.result["success"], run.result["nfev"]) == (False, 40)
    assert_same(run, unbroken_run(server, settings))


@pytest.mark.parametrize("flaw", ["token", "server certificate", "client certificate"])
def test_every_client_fails_on_a_wrong(flaw, start_worker, secured, untrusted_certificates):
    server, access = secured
    stranger = untrusted_certificates
    change, cause = {
        "token": ({"token": "not-the-right-one"}, "token"),
        "server certificate": ({"ca_file": stranger.ca}, server.target),
        "client certificate": (
            {"cert_file": stranger.client_certificate, "key_file": stranger.client_key},
            server.target,
        ),
    }[flaw]
    settings = {"x0": START, "method": "graal", "budget": 1}
    # All at once, since each tries for some seconds.
    workers = {client: start_worker(client, settings, access | change) for client in CLIENTS}
    for client, worker in workers.items():
        output, errors = worker.communicate(timeout=harness.PATIENCE)
        assert worker.returncode > 0, client
        assert cause in output + errors, client
        assert (access | change)["token"] not in output + errors, client
    with graalopt.Client(**access) as owner:
        assert not list(owner.list_sessions())


@pytest.mark.parametrize("sdk", ["go", "typescript"])
def test_the_example_runs_on_the_installed_package(sdk, installed, shared_server):
    env = os.environ | {"GRAALOPT_TARGET": shared_server.target}
    output = sdk_packages.run(*installed(sdk)["example"], env=env)
    assert output == "amplitude 8.000, half-life 1.000 s\n"


@pytest.mark.parametrize(
    ("sdk", "generated", "require"),
    [
        (sdk_packages.GO, "internal/pb", sdk_packages.require_go),
        (sdk_packages.TYPESCRIPT, "src/generated", sdk_packages.require_node),
    ],
    ids=["go", "typescript"],
)
def test_generated_code_is_up_to_date(sdk, generated, require, tmp_path):
    require()
    sdk_packages.run(sdk / "generate.sh", tmp_path)
    fresh = [path.relative_to(tmp_path) for path in tmp_path.rglob("*.*")]
    same, _, _ = filecmp.cmpfiles(tmp_path, sdk / generated, fresh, shallow=False)
    assert fresh
    assert same == fresh, f"run {sdk / 'generate.sh'}"
