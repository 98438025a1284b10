"""Forks inside an objective, and runs inside a fork. Each script must also stay silent."""

import pytest

from python_process import run_python


@pytest.fixture(params=["private", "shared"], autouse=True)
def _either_server(request, shared_server, state_home, monkeypatch):
    if request.param == "shared":
        monkeypatch.setenv("GRAALOPT_TARGET", shared_server.target)


def test_an_objective_that_uses_a_pool():
    code = """
        import multiprocessing
        def pooled(x):
            with multiprocessing.get_context("fork").Pool(2) as pool:
                return pool.apply(bowl, (x,))
        plain, forking = Recorded(bowl), Recorded(pooled)
        for fun in (plain, forking):
            graalopt.minimize(fun, np.zeros(9), max_evaluations=12)
        print(len(forking.points), forking.bits() == plain.bits())
    """
    assert run_python(code) == "12 True\n"


def test_a_child_that_exits_through_our_cleanup_leaves_the_run_alone():
    code = """
        def fork():
            if (child := os.fork()) == 0:
                sys.exit(7)
            print(os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]))
        print(graalopt.minimize(Recorded(bowl, {2: fork, 5: fork}), np.zeros(3)).success)
    """
    assert run_python(code) == "7\n7\nTrue\n"


def test_runs_in_workers_forked_in_the_middle_of_a_run():
    code = """
        import multiprocessing
        def solve(size):
            return graalopt.minimize(bowl, np.zeros(size))
        def fan_out():
            with multiprocessing.get_context("fork").Pool(2) as pool:
                print([result.x.round(3).tolist() for result in pool.map(solve, [1, 2, 3])])
        print(graalopt.minimize(Recorded(bowl, {3: fan_out}), np.zeros(3)).success)
    """
    assert run_python(code) == "[[1.0], [1.0, 2.0], [1.0, 2.0, 3.0]]\nTrue\n"


def test_a_child_goes_on_with_its_parents_session(name):
    code = f"""
        with graalopt.Client() as client:
            session = client.open_session({name!r}, np.zeros(30_000))
            drive(session, bowl, 2)
            if (child := os.fork()) == 0:
                drive(session, bowl, 3)
                print(next(session.watch(after=4)).number)
                try:
                    client.get_session("absent")
                except graalopt.NotFoundError:
                    sys.exit()
            print(os.waitpid(child, 0)[1], session.info().progress.evaluation_count)
    """
    assert run_python(code) == "5\n0 5\n"


def test_joblib_inside_and_around_a_run():
    code = """
        from joblib import Parallel, delayed
        with Parallel(2) as parallel:
            def spread(x):
                return parallel([delayed(bowl)(x)])[0]
            print(graalopt.minimize(spread, np.zeros(9), max_evaluations=8).nfev)
        runs = [delayed(graalopt.minimize)(bowl, [start]) for start in (0, 5)]
        print([result.success for result in Parallel(2, backend="multiprocessing")(runs)])
    """
    assert run_python(code) == "8\n[True, True]\n"
