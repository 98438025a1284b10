"""The server that the SDK starts when it has no target."""

import concurrent.futures
import contextlib
import os
import signal
import stat
import tempfile
from pathlib import Path

import numpy as np
import pytest

import graalopt
from graalopt import _default_client
from harness import wait_until
from python_process import run_python, start_python
from sample_objectives import Recorded, bowl


@pytest.fixture(autouse=True)
def sockets(state_home, monkeypatch):
    """A temporary folder that only this test's private servers use."""
    with tempfile.TemporaryDirectory(dir="/tmp") as folder:
        monkeypatch.setenv("TMPDIR", folder)
        monkeypatch.setattr(tempfile, "tempdir", folder)
        yield Path(folder)
        _default_client._shared.close()


def servers_in(sockets):
    found = []
    for path in Path("/proc").glob("[0-9]*/cmdline"):
        with contextlib.suppress(OSError, IndexError):
            if path.read_bytes().split(b"\0")[1].startswith(f"--listen=unix:{sockets}/".encode()):
                found.append(int(path.parent.name))
    return found


def kill_the_server(sockets):
    (pid,) = servers_in(sockets)
    os.kill(pid, signal.SIGKILL)
    wait_until(lambda: pid not in servers_in(sockets), "the server to die")


def test_an_unnamed_run_leaves_nothing_behind(sockets, state_home):
    def look():
        (folder,) = sockets.iterdir()
        assert stat.S_IMODE(folder.stat().st_mode) == 0o700
        assert len(servers_in(sockets)) == 1

    with graalopt.Client() as client:
        assert client.minimize(Recorded(bowl, {1: look}), [0, 0]).success
    assert (servers_in(sockets), list(sockets.iterdir()), state_home.exists()) == ([], [], False)


def test_unnamed_calls_share_one_server_which_keeps_nothing_of_them(sockets):
    def look():
        seen.update(servers_in(sockets))

    def run(size):
        return graalopt.minimize(Recorded(bowl, {1: look}), np.zeros(size)).success

    seen = set()
    with concurrent.futures.ThreadPoolExecutor(4) as pool:
        assert all(pool.map(run, [1, 2, 3, 4] * 3))
    with pytest.raises(ZeroDivisionError):
        graalopt.minimize(lambda x: 1 / 0, [0])
    assert len(seen) == 1
    (folder,) = sockets.iterdir()
    with graalopt.Client(f"unix:{folder}/socket") as client:
        assert list(client.list_sessions()) == []


@pytest.mark.parametrize("loss", ["killed", "socket removed"])
def test_a_shared_server_that_is_lost_between_calls_is_replaced(sockets, loss):
    graalopt.minimize(bowl, [0])
    (folder,), (first,) = sockets.iterdir(), servers_in(sockets)
    kill_the_server(sockets) if loss == "killed" else (folder / "socket").unlink()
    wait_until(lambda: not (folder / "socket").exists(), "the socket to go")
    assert graalopt.minimize(bowl, [0]).success
    assert first not in servers_in(sockets)


def test_a_forked_child_does_not_depend_on_its_parents_shared_server(sockets):
    code = """
        graalopt.minimize(bowl, [0])
        read, write = os.pipe()
        if os.fork() == 0:
            os.close(write)
            print(graalopt.minimize(Recorded(bowl, {2: lambda: os.read(read, 1)}), [0]).success)
    """
    assert run_python(code) == "True\n"
    wait_until(lambda: not servers_in(sockets) and not any(sockets.iterdir()), "the clean-up")


def test_a_named_call_has_closed_its_store_when_it_returns(sockets):
    graalopt.minimize(bowl, [0], session="fit")
    assert servers_in(sockets) == []


def test_a_named_run_persists_in_the_state_folder(state_home):
    assert graalopt.minimize(bowl, np.zeros(3), session="fit", max_evaluations=5).nfev == 5
    rest = Recorded(bowl)
    result = graalopt.minimize(rest, np.zeros(3), session="fit", max_evaluations=500)
    assert (result.success, result.nfev) == (True, 5 + len(rest.points))
    assert any(state_home.iterdir())


def test_one_client_stores_only_its_named_sessions():
    with graalopt.Client() as client:
        client.open_session("kept", [0])
        client.open_session(None, [0])
    with graalopt.Client() as client:
        assert [info.name for info in client.list_sessions()] == ["kept"]


def test_only_the_store_is_taken_from_the_environment(tmp_path, state_home, monkeypatch):
    monkeypatch.setenv("GRAALOPT_STORE", str(tmp_path / "mine.db"))
    monkeypatch.setenv("GRAALOPT_TOKEN_FILE", str(tmp_path / "absent"))
    monkeypatch.setenv("GRAALOPT_CA_FILE", str(tmp_path / "absent"))
    assert graalopt.minimize(bowl, [0], session="fit").success
    assert ((tmp_path / "mine.db").exists(), state_home.exists()) == (True, False)


def test_a_named_run_outlives_its_server(sockets):
    fun = Recorded(bowl, {4: lambda: kill_the_server(sockets)})
    result = graalopt.minimize(fun, np.zeros(3), session="fit")
    assert (result.success, result.nfev) == (True, len(fun.points))


def test_an_unnamed_run_reports_that_its_server_died(sockets):
    with pytest.raises(graalopt.PrivateServerError, match="has died"):
        graalopt.minimize(Recorded(bowl, {4: lambda: kill_the_server(sockets)}), np.zeros(3))


def test_a_server_that_cannot_start_is_quoted(tmp_path, sockets, monkeypatch):
    (tmp_path / "notes.db").write_text("no database " * 100)
    monkeypatch.setenv("GRAALOPT_STORE", str(tmp_path / "notes.db"))
    with pytest.raises(graalopt.PrivateServerError, match=r"(?s)did not start.*notes\.db"):
        graalopt.minimize(bowl, [0], session="fit")
    assert list(sockets.iterdir()) == []


def test_a_missing_program_is_named(tmp_path, sockets, monkeypatch):
    monkeypatch.setenv("GRAALOPT_SERVER_BINARY", str(tmp_path / "absent"))
    with pytest.raises(graalopt.PrivateServerError, match="GRAALOPT_SERVER_BINARY"):
        graalopt.minimize(bowl, [0])
    assert list(sockets.iterdir()) == []


def test_a_temporary_folder_too_long_for_a_socket(sockets, monkeypatch):
    (sockets / ("long name " * 12)).mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(sockets / ("long name " * 12)))
    assert graalopt.minimize(bowl, [0]).success


def test_a_client_that_is_dropped_ends_its_server(sockets):
    assert graalopt.Client().minimize(bowl, [0]).success
    assert servers_in(sockets) == []


def test_a_client_left_open_does_not_hold_up_the_exit(sockets):
    run_python("session = graalopt.Client().open_session('fit', [0]); drive(session, bowl, 2)")
    wait_until(lambda: not servers_in(sockets) and not any(sockets.iterdir()), "the clean-up")


@pytest.mark.parametrize("signal_number", [signal.SIGKILL, signal.SIGINT], ids=["kill", "ctrl-c"])
def test_the_server_ends_with_its_process_and_the_name_resumes(sockets, signal_number):
    code = """
        import signal
        def hang():
            signal.signal(signal.SIGINT, signal.SIG_IGN)
            if os.fork():  # A worker that lingers must not keep the server alive.
                # Only now: Python drops a KeyboardInterrupt that comes during a fork.
                signal.signal(signal.SIGINT, signal.default_int_handler)
                print("evaluating")
            linger()
        graalopt.minimize(Recorded(bowl, {4: hang}), np.zeros(3), session="fit")
    """
    with start_python(code) as process:
        assert process.stdout.readline() == "evaluating\n"
        (os.killpg if signal_number == signal.SIGINT else os.kill)(process.pid, signal_number)
        assert process.wait(120) == -signal_number
        wait_until(lambda: not servers_in(sockets) and not any(sockets.iterdir()), "the clean-up")
    with graalopt.Client() as client:
        assert client.open_session("fit", np.zeros(3)).ask().number == 4
