"""Slips that people make, and what they expect from SciPy and from notebooks."""

import os
import signal
import warnings

import numpy as np
import pytest
from jupyter_client.manager import KernelManager

import graalopt
from graalopt import GraaloptWarning
from harness import PATIENCE
from python_process import sdk_environment, start_python
from sample_objectives import Recorded, bowl


def shifted(x, center, height=0.0):
    return (x - center) @ (x - center) + height, 2 * (x - center)


def test_a_finished_name_used_again_warns_that_its_result_is_stored(client, name):
    first = client.minimize(shifted, [0], (3,), session=name)
    with pytest.warns(GraaloptWarning, match="stored result.* start afresh") as caught:
        again = client.minimize(lambda x: pytest.fail("called"), [0], session=name)
    assert (again.x, first.warnings) == (first.x, ())
    assert [(str(w.message), w.filename) for w in caught] == [(*again.warnings, __file__)]


@pytest.mark.parametrize("budget", [2, 1000], ids=["unfinished", "finished"])
@pytest.mark.filterwarnings("error")
def test_verify_resume_refuses_another_objective_and_accepts_the_same(client, name, budget):
    def run(*args, **keywords):
        return client.minimize(shifted, [0, 0], args, session=name, l1=0.5, **keywords)

    before = run(3, max_evaluations=budget).nfev
    for args in ((3.01,), (3, 1e-3)):
        with pytest.raises(graalopt.AlreadyExistsError, match="another objective"):
            run(*args, max_evaluations=1000, verify_resume=True)
    assert client.get_session(name).progress.evaluation_count == before
    assert run(3, verify_resume=True).success


@pytest.mark.parametrize("loss", ["linear", "soft_l1", "huber", "cauchy"])
@pytest.mark.filterwarnings("error")
def test_verify_resume_of_a_fit(client, name, loss):
    def fit(data):
        keywords = {"session": name, "loss": loss, "f_scale": 0.5, "verify_resume": True}
        return client.least_squares(lambda x: x - data, [0], **keywords)

    assert fit([1, 1.2, 4]).cost == fit([1, 1.2, 4]).cost
    with pytest.raises(graalopt.AlreadyExistsError, match="another objective"):
        fit([1, 1.2, 5])


@pytest.mark.parametrize(
    "bounds",
    [
        (np.zeros(2), np.ones(2)),
        [np.zeros(2), np.ones(2)],
        ([0, 0], [1, 1]),
        ((0, 0), (1, 1)),
        [[0, 0], [1, 1]],
        np.array([[0, 0], [1, 1]]),
    ],
    ids=repr,
)
def test_bounds_that_may_be_two_arrays_draw_a_warning_with_both_readings(client, bounds):
    with pytest.warns(GraaloptWarning, match=r"\[0, 0\] and \[1, 1\].*\[0, 1\] and \[0, 1\]"):
        result = client.minimize(bowl, [0, 1], bounds=bounds)
    assert result.x.tolist() == [0, 1]
    assert "gradient is zero" not in result.message


@pytest.mark.parametrize(
    ("bounds", "warns"),
    [
        ((np.array([0, 1]), np.array([2, 3])), True),
        ([(0, 1), (2, 3)], False),
        ([[0, 1], [2, 3]], False),
        (np.array([[0, 1], [2, 3]]), False),
        (([0, 3], [0, 3]), False),
        (([0, 1], [2, None]), True),
    ],
    ids=repr,
)
def test_only_bounds_in_doubt_draw_it(client, bounds, warns):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        client.open_session(None, [1, 2], bounds=bounds)
    assert len(caught) == warns


def test_ctrl_c_in_an_unnamed_run_carries_the_result_so_far():
    code = """
        import signal
        signal.signal(signal.SIGINT, signal.default_int_handler)
        fun = Recorded(bowl, {4: lambda: (print("evaluating"), linger())})
        try:
            graalopt.minimize(fun, np.zeros(9))
        except KeyboardInterrupt as interrupt:
            result, best = interrupt.result, min(fun.points[:3], key=bowl_value)
            print(result.success, result.nfev, (result.x == best).all())
            print(result.fun == bowl(best)[0], (result.jac == bowl(best)[1]).all())
            raise
    """
    with start_python(code) as process:
        assert process.stdout.readline() == "evaluating\n"
        os.killpg(process.pid, signal.SIGINT)
        output, errors = process.communicate(timeout=120)
    assert output == "False 3 True\nTrue True\n"
    assert "KeyboardInterrupt\ngraalopt: after 3 evaluations the best value is" in errors


def test_an_exception_carries_the_best_point_and_leaves_a_named_run_open(client, name):
    fun = Recorded(bowl, {4: lambda: 1 / 0})
    with pytest.raises(ZeroDivisionError) as caught:
        client.minimize(fun, np.zeros(9), session=name)
    assert caught.value.result.fun == min(bowl(x)[0] for x in fun.points[:3])
    assert client.get_session(name).ask().number == 4


def test_a_result_can_be_read_as_scipys_can(client):
    result = client.minimize(bowl, [0, 0])
    assert (result["x"] is result.x, "fun" in result, result.get("absent")) == (True, True, None)
    assert (dict(result)["status"], result.njev, len({result})) == (0, result.nfev, 1)
    assert np.array([result, result]).shape == (2,)


def test_hess_inv_is_there_where_it_was_measured(client):
    np.testing.assert_allclose(client.minimize(bowl, [0, 0]).hess_inv, np.diag([1, 0.5]), atol=1e-5)
    assert client.minimize(bowl, np.zeros(40)).hess_inv is None
    measured = client.minimize(bowl, np.zeros(40), measure_hessian=True).hess_inv
    np.testing.assert_allclose(measured, np.diag(1 / np.arange(1, 41)), atol=1e-5)


@pytest.mark.parametrize(
    ("keywords", "error", "words"),
    [
        ({"method": "L-BFGS-B"}, ValueError, "Leave it out: the default, 'auto'"),
        ({"maximize": True}, TypeError, "return -f and its negated gradient"),
        ({"options": {"maxiter": 5}}, TypeError, "a keyword of its own"),
        ({"constraints": []}, TypeError, "bounds but no other constraints"),
    ],
)
def test_a_keyword_from_elsewhere_is_told_what_to_do(client, keywords, error, words):
    with pytest.raises(error, match=words):
        client.minimize(bowl, [0], **keywords)


def test_jupyter_shows_a_bar_and_sends_its_functions_to_workers(shared_server, tmp_path_factory):
    folder = tmp_path_factory.mktemp("k")
    kernel = KernelManager(
        kernel_name="python3", transport="ipc", connection_file=str(folder / "kernel.json")
    )
    kernel.start_kernel(env=sdk_environment() | {"IPYTHONDIR": str(folder)})
    notebook, shown = kernel.blocking_client(), []
    cell = f"""
import graalopt
def fun(x):
    return ((x - 3) ** 2).sum()
graalopt.minimize(fun, [0, 0], target={shared_server.target!r}, max_evaluations=5, workers=2)
"""
    try:
        notebook.start_channels()
        notebook.wait_for_ready(PATIENCE)
        reply = notebook.execute_interactive(cell, timeout=PATIENCE, output_hook=shown.append)
    finally:
        notebook.stop_channels()
        kernel.shutdown_kernel()
    assert reply["content"]["status"] == "ok", reply["content"]
    assert "5 evaluations" in "".join(message["content"].get("text", "") for message in shown)
