"""One history, whoever tells what twice: replicas, racing workers, and replies that are lost."""

import concurrent.futures
import contextlib
import select
import socket
import threading

import pytest

import graalopt
from harness import PATIENCE, wait_until
from raw_rpc import Code, Rpc, answer, refusal
from workload import METHODS, Job, UnbrokenRun, chain


@pytest.fixture
def pair(start_server, store):
    """Two servers on one SQLite file, or two replicas on PostgreSQL."""
    return start_server(store=store), start_server(store=store)


@pytest.fixture
def clients(pair):
    first, second = (graalopt.Client(server.target, connect_timeout=PATIENCE) for server in pair)
    with first, second:
        yield first, second


def on_each(function, items):
    with concurrent.futures.ThreadPoolExecutor(len(items)) as pool:
        return list(pool.map(function, items))


@pytest.mark.parametrize("job", [Job(METHODS[0], 40_000, 20), Job(METHODS[1], 500, 120, True)])
def test_workers_that_race_with_equal_answers_leave_the_unbroken_history(client, clients, job):
    run = UnbrokenRun(client, job)

    def work(worker):
        session = job.open(worker, "shared")
        while (query := session.ask()) is not None:
            run.assert_query(query, query.number)
            job.answer(session, query)
        run.assert_outcome(session)

    on_each(work, clients * 2)


def test_of_two_different_answers_exactly_one_is_acknowledged_and_kept(clients):
    job = Job(budget=60)
    together = threading.Barrier(2, timeout=PATIENCE)

    def work(index):
        session, acknowledged = job.open(clients[index], "shared"), []
        for _ in range(job.budget):
            query = session.ask()
            value, gradient = chain(query.x)
            value *= 1 + index * 1e-15
            together.wait()
            with contextlib.suppress(graalopt.AbortedError):
                session.tell(query, value, gradient)
                acknowledged.append((query.number, value))
            together.wait()
        return acknowledged

    first, second = on_each(work, [0, 1])
    for worker in clients:
        history = worker.get_session("shared").history()
        assert [(row.number, row.value) for row in history] == sorted(first + second)


def test_duplicated_tell_counts_once_on_either_server_and_after_a_crash(pair):
    with Rpc(pair[0].target) as first, Rpc(pair[1].target) as second:
        name = first.create("fit")
        tell = answer(name, first.advance(name, 3).query)
        replies = on_each(lambda rpc: rpc("Tell", **tell), [first, second] * 4)
    assert replies[0].query.number == 5
    assert replies == replies[:1] * 8

    for end in (pair[0].kill, pair[0].stop):  # From the log, and then from a snapshot.
        end()
        with Rpc(pair[0].start().target) as rpc:
            assert rpc("Tell", **tell) == replies[0]
            code, message = refusal(rpc, "Tell", **tell | {"value": -1})
            assert code == Code.ABORTED
            assert "already has a different answer" in message
            assert len(rpc("ListEvaluations", parent=name).evaluations) == 4


def test_each_server_sees_what_the_other_has_done(pair):
    with Rpc(pair[0].target) as first, Rpc(pair[1].target) as second:
        name = first.create("fit")
        watch = second.watch(name=name)
        next(watch)
        assert first.advance(name, 1).query == second("Ask", name=name).query
        assert next(watch).evaluations[0].number == 1
        second("StopSession", name=name)
        reply = first("Ask", name=name)
        assert reply.HasField("result")

        stale = answer(name, first("Ask", name=first.create("other")).query)
        second("DeleteSession", name="sessions/other")
        stale["name"] = second.create("other")
        assert refusal(first, "Tell", **stale)[0] == Code.FAILED_PRECONDITION
        assert first("Ask", name=stale["name"]).query.number == 1


class Relay(contextlib.ExitStack):
    """Passes one connection at a time on to a server, and can lose what the server answers."""

    def __init__(self, server):
        super().__init__()
        self._port = server.port
        self._deaf = False
        self._cut = threading.Event()
        self._listener = self.enter_context(socket.create_server(("127.0.0.1", 0)))
        self.callback(self._listener.shutdown, socket.SHUT_RDWR)
        self.target = f"127.0.0.1:{self._listener.getsockname()[1]}"
        threading.Thread(target=self._serve, daemon=True).start()

    def lose_reply(self, call, has_taken_effect):
        """Makes the call, breaks its connection once it has taken effect, and lets it retry."""
        with concurrent.futures.ThreadPoolExecutor(1) as pool:
            self._deaf = True
            outcome = pool.submit(call)
            try:
                wait_until(has_taken_effect, "the call to take effect")
                assert not outcome.done()
            finally:
                self._cut.set()
            return outcome.result()

    def _serve(self):
        with contextlib.suppress(OSError):
            while True:
                near, _ = self._listener.accept()
                far = socket.create_connection(("127.0.0.1", self._port))
                with near, far, contextlib.suppress(ConnectionError):
                    self._pass_on(near, far)
                self._deaf = False
                self._cut.clear()

    def _pass_on(self, near, far):
        for end in (near, far):
            end.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        while not self._cut.is_set():
            for source in select.select([near, far], [], [], 0.02)[0]:
                if not (data := source.recv(1 << 16)):
                    return
                if source is near:
                    far.sendall(data)
                elif not self._deaf:
                    near.sendall(data)


def test_call_whose_reply_is_dropped_takes_effect_once(client, server):
    run = UnbrokenRun(client, Job(budget=20, awkward=True))
    with (
        Relay(server) as relay,
        Rpc(server.target) as direct,
        graalopt.Client(relay.target, connect_timeout=PATIENCE) as relayed,
    ):

        def counts():
            return [each.progress.evaluation_count for each in direct("ListSessions").sessions]

        assert list(relayed.list_sessions()) == []
        session = relay.lose_reply(lambda: run.job.open(relayed, None), counts)
        for number in range(1, 21):
            query = session.ask()
            run.assert_query(query, number)
            if number in (1, 2, 17, 20):  # 17 is a failure, and 20 ends the session.
                relay.lose_reply(
                    lambda query=query: run.job.answer(session, query),
                    lambda number=number: counts() == [number],
                )
            else:
                run.job.answer(session, query)
        run.assert_outcome(session)
        assert counts() == [20]
