"""The commands for batch jobs and for managing sessions, and their exit codes."""

import signal
from pathlib import Path

import numpy as np
import pytest
from command_line import awk_bowl, history, run, run_json, started

import graalopt
from harness import PATIENCE, ReservedPort, write_token_file
from sample_objectives import bowl, drive

pytestmark = pytest.mark.usefixtures("_shared_target")


def open_query(name):
    return run_json("ask", name)["query_id"]


def test_create_ask_and_tell_reach_the_minimum():
    name = run("create", "--x0", "0,0", "--method", "quasi-newton").stdout.strip()
    finished = False
    while not finished:
        query, point = run("ask", name).stdout.splitlines()
        value, gradient = bowl(np.array(point.split(), float))
        answer = " ".join(map(str, [value, *gradient]))
        finished = run_json("tell", name, "--query", query, input=answer)["finished"]
    assert run("ask", name, code=10).stdout == ""
    assert run_json("ask", name, code=10)["x"] == pytest.approx([1, 2], rel=1e-4)


def test_every_way_to_tell_gives_one_answer_that_counts_once(name):
    run("create", name, "--x0", "0.1,-2")
    query = run("ask", name, "--output", "point.txt").stdout.strip()
    assert Path("point.txt").read_text() == "0.1 -2\n"
    Path("answer.txt").write_text("4\n-1\n2\n")
    tell = ["tell", name, "--query", query]
    run(*tell, "--answer", "answer.txt")
    run(*tell, "--value", "4", "--gradient", "-1,2")
    run(*tell, input="4.0D0, -1, 2")
    run(*tell, input="5 -1 2", code=6)
    assert [(row["value"], row["gradient_norm"]) for row in history(name)] == [("4", "2")]


@pytest.mark.parametrize(
    ("answer", "message"),
    [("", "no numbers"), ("1 2 x", '"x" is not a number'), ("1 2", "2 variables")],
)
def test_a_bad_answer_changes_nothing(answer, message, name):
    run("create", name, "--x0", "0,0")
    query = open_query(name)
    assert message in run("tell", name, "--query", query, input=answer, code=2).stderr
    assert open_query(name) == query


def test_hostile_text_stays_text(name):
    messages = ['=cmd|"/c calc"!A1', "@SUM(1)", 'a,"b"\r\nc', "\x1b[2J\u202egröße"]
    run("create", name, "--x0", "0")
    run("tell", name, "--query", open_query(name), input="1 1")
    for message in messages:
        run("tell", name, "--query", open_query(name), "--failure", message)
    assert [row["failure_message"] for row in history(name)[1:]] == [
        '\'=cmd|"/c calc"!A1',
        "'@SUM(1)",
        r'a,"b"\r\nc',
        r"\x1b[2J\xe2\x80\xaegröße",
    ]
    assert [row["failure_message"] for row in run_json("history", name)[1:]] == messages
    run("stop", name)
    assert run("watch", name, code=1).stdout.replace("\n", "").isprintable()


def test_history_holds_the_exact_values_that_were_told(client, name):
    values = []

    def objective(x):
        values.append(bowl(x)[0])
        return bowl(x)

    drive(client.open_session(name, np.zeros(3)), objective)
    assert [float(row["value"]) for row in history(name)] == values


def test_list_show_stop_update_and_delete(server, monkeypatch):
    monkeypatch.setenv("GRAALOPT_TARGET", server.target)
    assert run_json("list") == []
    run("minimize", "--session", "old", "--x0", "0,0", *awk_bowl())
    run("create", "new", "--x0", "0", "--target-value", "-1")
    rows = [line.split()[:2] for line in run("list").stdout.splitlines()]
    assert rows == [["SESSION", "STATE"], ["new", "active"], ["old", "converged"]]
    assert [session["name"] for session in run_json("list", "--limit", "1")] == ["sessions/new"]

    shown = run_json("show", "old", "--output", "best.txt")
    assert shown["best_point"] == pytest.approx([1, 2], rel=1e-4)
    assert np.loadtxt("best.txt").tolist() == shown["best_point"]
    assert "best_point" not in run_json("show", "old", "--brief")

    assert run_json("stop", "new")["result"]["reason"] == "stopped"
    run("ask", "new", code=10)
    updated = run_json("update", "new", "--max-evaluations", "7", "--clear", "target-value")
    assert updated["stopping_rules"] == {"max_evaluations": 7}
    run("ask", "new")

    run("delete", "old")
    assert [session["name"] for session in run_json("list")] == ["sessions/new"]


def test_ctrl_c_ends_a_watch_and_not_its_session(name):
    run("create", name, "--x0", "0")
    with started("watch", name) as watcher:
        assert "EVALUATION" in watcher.stdout.readline()
        watcher.send_signal(signal.SIGINT)
        assert watcher.wait(PATIENCE) == 130
    run("ask", name)


def test_python_finishes_what_the_command_started(shared_server, name):
    run("minimize", "--session", name, "--x0", "0,0", *awk_bowl("NR == 4 { exit 1 }"), code=3)
    result = graalopt.minimize(bowl, [0, 0], session=name, target=shared_server.target)
    assert result.x == pytest.approx([1, 2], rel=1e-4)


@pytest.mark.parametrize("command", ["ask", "show", "watch", "history", "stop", "update", "delete"])
def test_an_unknown_session_is_named_in_text_and_in_json(command):
    assert "absent" in run(command, "absent", code=5).stderr
    outcome = run_json(command, "absent", code=5)
    assert (outcome["success"], outcome["error"]) == (False, "not_found")


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("", "a command is missing"),
        ("minimise", '"minimise" is not understood'),
        ("minimize --x0 1", "the program is missing"),
        ("minimize --x0 1 cat", "Put -- before the program"),
        ("minimize -- cat", "give --x0"),
        ("minimize --x0 absent.txt -- cat", "absent.txt"),
        ("minimize --x0 1 --output absent/best.txt -- cat", "cannot write"),
        ("minimize --x0 1 --output . -- cat", "Is a directory"),
        ("minimize --x0 1 --time-limit soon -- cat", "--time-limit"),
        ("create fit --x0 1 2", "with commas"),
        ("create --x0 1 --max_evaluations=3", "hyphens"),
        ("create --x0 1,nan", "initial_point[1]"),
        ("create --x0 1,2,3 --l1 1,2", "l1_weights"),
        ("create --x0 1 --lower-bounds 2 --upper-bounds 1", "lower_bounds"),
        ("create --x0 1 --method newton", "quasi-newton"),
        ("create --x0 1 --max-evaluations 1.5", "whole number"),
        ("tell fit", "--query"),
    ],
)
def test_a_bad_command_line_names_the_cause(line, message):
    process = run(*line.split(), code=2)
    assert message in process.stderr
    assert process.stdout == ""


def test_a_full_disk_is_no_success():
    with open("/dev/full", "w") as full, started("list", stdout=full) as process:
        assert "No space left" in process.stderr.read()
        assert process.wait(PATIENCE) == 9


def test_an_absent_server_is_unavailable(shared_server):
    assert run("health", "--target", shared_server.target).stdout == "serving\n"
    with ReservedPort() as nobody:
        for command in ["health", "list"]:
            process = run(command, "--target", nobody.target, "--connect-timeout", "0.1", code=4)
            assert f"cannot reach a server at {nobody.target}" in process.stderr


def test_a_server_limit_is_named(start_server):
    target = start_server("--max_dimension=2").target
    assert "max_dimension" in run("create", "--x0", "1,2,3", "--target", target, code=8).stderr


def test_mutual_tls_and_tokens(start_server, certificates, untrusted_certificates, monkeypatch):
    tokens = write_token_file(Path("tokens").resolve(), {"ann": "ann-secret", "bob": "bob-secret"})
    server = start_server(tokens, *certificates.server_flags(mutual=True))
    monkeypatch.setenv("GRAALOPT_TARGET", server.target)
    Path("token").write_text("ann-secret\n")

    def tls(roots=certificates, own=certificates):
        identity = ["--cert-file", own.client_certificate, "--key-file", own.client_key]
        return ["--ca-file", roots.ca, *identity]

    as_ann = [*tls(), "--token-file", "token"]
    assert run_json("minimize", *as_ann, "--session", "fit", "--x0", "0", *awk_bowl())["success"]
    run("show", "fit", *tls(), env={"GRAALOPT_TOKEN": "ann-secret"})
    run("show", "fit", *tls(), "--token", "bob-secret", code=5)
    assert "needs a token" in run("show", "fit", *tls(), code=7).stderr
    assert "guess" not in run("show", "fit", *tls(), "--token", "guess", code=7).stderr
    for flags in [[], tls(roots=untrusted_certificates), tls(own=untrusted_certificates)]:
        process = run("list", *flags, "--token-file", "token", "--connect-timeout", "0.2", code=4)
        assert "TLS" in process.stderr
