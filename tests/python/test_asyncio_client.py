"""AsyncClient does what Client does."""

import asyncio
import inspect

import numpy as np
import pytest

import graalopt
from graalopt import Reason, State
from harness import ReservedPort, write_token_file
from python_process import run_python
from sample_objectives import Recorded, bowl


def run(scenario, target=None, **options):
    async def main():
        async with graalopt.AsyncClient(target, **options) as client:
            return await scenario(client)

    return asyncio.run(main())


async def drive(session, count):
    for _ in range(count):
        query = await session.ask()
        await session.tell(query, *bowl(query.x))


@pytest.mark.parametrize(
    ("blocking", "asynchronous"),
    [(graalopt.Client, graalopt.AsyncClient), (graalopt.Session, graalopt.AsyncSession)],
)
def test_both_have_the_same_methods(blocking, asynchronous):
    def methods(kind):
        members = inspect.getmembers(kind, inspect.isfunction)
        return {k: inspect.signature(v).parameters for k, v in members if not k.startswith("_")}

    assert methods(asynchronous) == methods(blocking)


def test_concurrent_runs_on_a_private_server_ask_what_blocking_ones_ask(client):
    funs = [Recorded(bowl) for _ in range(4)]

    async def scenario(client):
        everyone = asyncio.Barrier(len(funs))

        async def evaluate(x, fun):
            await everyone.wait()
            return fun(x)

        return await asyncio.gather(*(client.minimize(evaluate, [0, 0], (fun,)) for fun in funs))

    assert all(result.success for result in run(scenario))
    client.minimize(expected := Recorded(bowl), [0, 0])
    assert [fun.bits() for fun in funs] == [expected.bits()] * 4


def test_managing_a_session(shared_server, name):
    async def scenario(client):
        session = await client.open_session(name, [0, 0])
        await drive(session, 2)
        await session.tell_failure(await session.ask(), "no luck")
        assert [row.failure_message async for row in session.history()] == ["", "", "no luck"]
        assert (await session.stop()).state == State.FINISHED
        assert (await session.result()).reason == Reason.STOPPED
        assert (await session.update(max_evaluations=9)).state == State.ACTIVE
        assert (await (await client.get_session(name)).info(point=True)).x.shape == (2,)
        assert name in [info.name async for info in client.list_sessions()]
        await session.delete()
        with pytest.raises(graalopt.NotFoundError):
            await session.ask()

    run(scenario, shared_server.target)


def test_failures_a_separate_gradient_and_a_callback_that_stops(shared_server):
    def refuse():
        raise graalopt.EvaluationFailed

    async def gradient(x):
        return bowl(x)[1]

    async def callback(intermediate_result):
        if intermediate_result.nit == 6:
            raise StopAsyncIteration

    def scenario(client):
        value = Recorded(lambda x: bowl(x)[0], {3: refuse})
        return client.minimize(value, np.zeros(9), jac=gradient, callback=callback)

    result = run(scenario, shared_server.target)
    assert (result.reason, result.nit, result.failed_evaluation_count) == (Reason.STOPPED, 6, 1)


def test_a_run_and_its_watcher_outlast_restarts(server):
    async def scenario(client):
        session = await client.open_session("fit", np.zeros(9), max_evaluations=12)

        async def watch():
            return [row.number async for row in (await client.get_session("fit")).watch()]

        watcher = asyncio.create_task(watch())
        for _ in range(2):
            await drive(session, 4)
            await asyncio.to_thread(server.restart)
        await drive(session, 4)
        return await watcher

    assert run(scenario, server.target) == list(range(1, 13))


def test_a_tell_on_a_stream_whose_end_is_not_yet_known_is_sent_again(server):
    async def scenario(client):
        session = await client.open_session("fit", np.zeros(9))
        for _ in range(3):
            await drive(session, 2)
            query = await session.ask()
            server.restart()  # It blocks the loop, as an objective that is not a coroutine does.
            await session.tell(query, *bowl(query.x))
        return (await session.ask()).number

    assert run(scenario, server.target) == 10


def test_a_cancelled_tell_can_be_made_again(shared_server):
    async def scenario(client):
        session = await client.open_session(None, np.zeros(9))
        for turns in range(1, 8):
            query = await session.ask()
            assert query.number == turns
            tell = asyncio.create_task(session.tell(query, *bowl(query.x)))
            for _ in range(turns):
                await asyncio.sleep(0)
            tell.cancel()
            await asyncio.wait([tell])
            await session.tell(query, *bowl(query.x))

    run(scenario, shared_server.target)


def test_credentials(start_server, certificates, tmp_path):
    token = "0123456789abcdef0123456789"
    tokens = write_token_file(tmp_path / "tokens", {"owner": token})
    server = start_server(tokens, *certificates.server_flags(), store="memory")

    def scenario(client):
        return client.minimize(bowl, [0])

    assert run(scenario, server.target, ca_file=certificates.ca, token=token).success
    with pytest.raises(graalopt.UnauthenticatedError):
        run(scenario, server.target, ca_file=certificates.ca)


def test_a_server_that_was_never_there():
    with ReservedPort() as nobody, pytest.raises(graalopt.UnavailableError, match="cannot reach"):
        run(lambda client: client.get_session("fit"), nobody.target, connect_timeout=0.1)


def test_a_forked_child_is_told_what_to_use_instead():
    code = """
        import asyncio
        async def solve():
            async with graalopt.AsyncClient() as client:
                print((await client.minimize(bowl, [0])).success)
        asyncio.run(solve())
        if os.fork() == 0:
            try:
                asyncio.run(solve())
            except graalopt.FailedPreconditionError as error:
                print("Use Client" in str(error))
            sys.exit()
        print(os.wait()[1])
    """
    assert run_python(code) == "True\nTrue\n0\n"
