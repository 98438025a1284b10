"""Lost servers, absent servers, and Ctrl-C."""

import socket
import threading

import numpy as np
import pytest

import graalopt
from harness import ReservedPort
from python_process import start_python
from sample_objectives import Recorded, bowl, drive


@pytest.mark.parametrize("method", ["graal", "graal-paper", "quasi-newton"])
def test_sigkill_changes_no_query_and_repeats_no_evaluation(server, method):
    settings = {"method": method, "max_evaluations": 120, "gradient_tolerance": 0}
    unbroken, broken = Recorded(bowl), Recorded(bowl, dict.fromkeys((1, 17, 90), server.restart))
    results = [
        graalopt.minimize(fun, np.zeros(300), target=server.target, **settings)
        for fun in (unbroken, broken)
    ]
    assert len(broken.points) == results[1].nfev == 120
    assert broken.bits() == unbroken.bits()


def test_a_tell_waits_for_a_server_that_was_shut_down(server):
    revival = threading.Timer(1.5, server.start)

    def shut_down():
        assert server.stop() == 0
        revival.start()

    fun = Recorded(bowl, {3: shut_down})
    with graalopt.Client(server.target, connect_timeout=1) as client:
        result = client.minimize(fun, np.zeros(3))
    revival.join()
    assert (result.success, result.nfev) == (True, len(fun.points))


def test_a_tell_that_gave_up_can_be_made_again(server):
    with graalopt.Client(server.target, reconnect_timeout=0.2) as client:
        session = client.open_session("fit", [0, 0])
        query = session.ask()
        server.kill()
        with pytest.raises(graalopt.UnavailableError, match="reconnect_timeout"):
            session.tell(query, *bowl(query.x))
    server.start()
    with graalopt.Client(server.target) as client:
        session = client.get_session("fit")
        session.tell(query, *bowl(query.x))
        assert session.ask().number == 2


def test_a_watch_goes_on_after_a_restart(server):
    with graalopt.Client(server.target) as client:
        session = client.open_session("fit", np.zeros(9), max_evaluations=9)
        drive(session, bowl, 3)
        rows = client.get_session("fit").watch()
        seen = [next(rows).number for _ in range(3)]
        server.restart()
        drive(session, bowl)
        assert seen + [row.number for row in rows] == list(range(1, 10))


def test_a_server_that_was_never_there_is_reported_with_its_address():
    with (
        ReservedPort() as nobody,
        graalopt.Client(nobody.target, connect_timeout=0.2) as client,
        pytest.raises(ConnectionError, match=f"cannot reach .* {nobody.target}"),
    ):
        client.open_session("fit", [0])


def test_a_listener_that_never_speaks_is_given_up_on():
    with (
        socket.create_server(("127.0.0.1", 0)) as mute,
        graalopt.Client(f"127.0.0.1:{mute.getsockname()[1]}", connect_timeout=0.2) as client,
        pytest.raises(graalopt.UnavailableError, match="cannot reach"),
    ):
        client.open_session("fit", [0])


def test_a_proxy_in_the_environment_does_not_capture_loopback(shared_server, monkeypatch):
    with ReservedPort() as proxy:
        monkeypatch.setenv("grpc_proxy", f"http://{proxy.target}")
        for variable in ("no_proxy", "no_grpc_proxy"):
            monkeypatch.delenv(variable, raising=False)
        assert graalopt.minimize(bowl, [0], target=shared_server.target).success


def test_ctrl_c_while_waiting_leaves_the_session_usable(server):
    code = f"""
        import signal, threading
        signal.signal(signal.SIGINT, signal.default_int_handler)
        session = graalopt.Client({server.target!r}).open_session("fit", [0, 0])
        query = session.ask()
        os.kill({server.pid}, signal.SIGSTOP)
        while open("/proc/{server.pid}/stat").read().split()[2] != "T":
            pass
        try:
            threading.Timer(0.3, os.kill, (os.getpid(), signal.SIGINT)).start()
            session.tell(query, *bowl(query.x))
        except KeyboardInterrupt:
            os.kill({server.pid}, signal.SIGCONT)
            session.tell(query, *bowl(query.x))
            drive(session, bowl, 2)
            print(session.ask().number, session.ask().number)
    """
    with start_python(code) as process:
        assert process.communicate(timeout=120) == ("4 4\n", "")
