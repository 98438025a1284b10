"""The asyncio client."""

import contextlib
import inspect
import math
from collections.abc import AsyncIterator
from typing import Any, Self, Unpack

from numpy.typing import ArrayLike

from graalopt._arrays import Shape, as_float, split_evaluation
from graalopt._async_connection import AsyncConnection
from graalopt._endpoint import FilePath, make_endpoints
from graalopt._errors import AbortedError, EvaluationFailed
from graalopt._monitor import Callback, Monitor, Objective, check_functions
from graalopt._records import Evaluation, Query, Result, SessionInfo, read_record, read_session
from graalopt._session_base import SessionBase
from graalopt._settings import (
    Settings,
    StoppingRules,
    create_request,
    resource_name,
    update_request,
)
from graalopt._wire import Message, messages


class AsyncSession(SessionBase):
    """`Session` for asyncio. A call that is cancelled may simply be made again."""

    def __init__(self, connection: AsyncConnection, session: Message, shape: Shape | None) -> None:
        super().__init__(session, shape)
        self._connection = connection

    async def ask(self) -> Query | None:
        """Return the point to evaluate, or None if the session has finished."""
        if not self._unread:
            await self._exchange(self._ask_request)
        return self._read_query()

    async def tell(
        self, query: Query | str, value: ArrayLike, gradient: ArrayLike | None = None
    ) -> None:
        """Answer a query, as `Session.tell` does."""
        await self._exchange(self._tell_request(query, value, gradient))

    async def tell_failure(self, query: Query | str, message: object = "") -> None:
        """Report that the objective cannot be evaluated there."""
        await self._exchange(self._failure_request(query, message))

    async def result(self) -> Result:
        """Return how the session ended. Raises `FailedPreconditionError` while it is active."""
        await self._exchange(self._ask_request)
        return self._read_result()

    async def info(self, *, point: bool = False) -> SessionInfo:
        """Return the session's state and progress and, given `point`, its best point so far."""
        return await self._session_call("GetSession", self._get_request(point=point))

    async def history(self) -> AsyncIterator[Evaluation]:
        """Yield the evaluations so far, oldest first."""
        request = messages.ListEvaluationsRequest(parent=self._resource, page_size=10_000)
        async for page in self._connection.pages("ListEvaluations", request):
            for row in page.evaluations:
                yield read_record(Evaluation, row)

    async def watch(self, *, after: int = 0) -> AsyncIterator[Evaluation]:
        """Yield each evaluation past number `after` as it is stored, until the session finishes."""
        request = messages.WatchSessionRequest(name=self._resource, after_evaluation=after)
        async with contextlib.aclosing(self._connection.watch(request)) as responses:
            async for response in responses:
                self._take_session(response.session)
                for row in response.evaluations:
                    yield read_record(Evaluation, row)

    async def update(self, **rules: Unpack[StoppingRules]) -> SessionInfo:
        """Change the given stopping rules and lift a stop, as `Session.update` does."""
        return await self._session_call("UpdateSession", update_request(self._resource, rules))

    async def stop(self) -> SessionInfo:
        """End the session with its best point so far."""
        request = messages.StopSessionRequest(name=self._resource)
        return await self._session_call("StopSession", request)

    async def delete(self) -> None:
        """Remove the session and its history for good."""
        self._unread = False
        request = messages.DeleteSessionRequest(name=self._resource)
        await self._connection.call("DeleteSession", request)

    async def _exchange(self, request: bytes) -> None:
        self._take_reply(await self._connection.exchange(request))

    async def _session_call(self, method: str, request: Message) -> SessionInfo:
        session = await self._connection.call(method, request)
        return read_session(self._take_session(session), self._shape)


class AsyncClient:
    """`Client` for asyncio, with the same parameters. Use it in an ``async with`` block.

    Tasks of one event loop may share it, each with sessions of its own.
    """

    def __init__(
        self,
        target: str | None = None,
        *,
        token: str | None = None,
        tls: bool | None = None,
        ca_file: FilePath | None = None,
        cert_file: FilePath | None = None,
        key_file: FilePath | None = None,
        connect_timeout: float = 5.0,
        reconnect_timeout: float = 600.0,
    ) -> None:
        endpoints = make_endpoints(
            target, token, tls, ca_file, cert_file, key_file, connect_timeout, reconnect_timeout
        )
        connections = [AsyncConnection(endpoint) for endpoint in endpoints]
        self._named, self._unnamed = connections[0], connections[-1]

    async def open_session(
        self, name: str | None, x0: ArrayLike, **settings: Unpack[Settings]
    ) -> AsyncSession:
        """Create a session or resume the one of that name, as `Client.open_session` does."""
        request, shape = create_request(name, x0, settings)
        connection = self._unnamed if name is None else self._named
        message = await connection.call("CreateSession", request)
        session = AsyncSession(connection, message, shape)
        session._warn(message)
        return session

    async def get_session(self, name: str) -> AsyncSession:
        """Return an existing session without restating its problem. Its vectors are flat."""
        request = messages.GetSessionRequest(name=resource_name(name))
        return AsyncSession(self._named, await self._named.call("GetSession", request), None)

    async def list_sessions(self) -> AsyncIterator[SessionInfo]:
        """Yield your sessions, newest first."""
        request = messages.ListSessionsRequest(page_size=200)
        async for page in self._named.pages("ListSessions", request):
            for session in page.sessions:
                yield read_session(session)

    async def minimize(
        self,
        fun: Objective,
        x0: ArrayLike,
        args: tuple[Any, ...] = (),
        *,
        jac: Objective | bool = True,
        session: str | None = None,
        callback: Callback | None = None,
        progress: bool | None = None,
        **settings: Unpack[Settings],
    ) -> Result:
        """Run `graalopt.minimize`, where `fun`, `jac` and `callback` may be coroutine functions.

        A coroutine cannot raise StopIteration, so a callback may raise StopAsyncIteration instead.
        """
        check_functions(fun, jac, callback)
        args = args if isinstance(args, tuple) else (args,)
        run = await self.open_session(session, x0, **settings)
        with Monitor(run, callback, progress) as monitor:
            while (query := await run.ask()) is not None:
                monitor.before_tell(query.number)
                await _answer(run, query, fun, jac, args)
                if monitor.active and monitor.after_tell():
                    await _call_back(run, monitor)
        result = run._read_result()
        if run._connection is not self._named:
            await run.delete()  # Nobody could reach it again.
        return result

    async def close(self) -> None:
        """Close the connection, and end a private server. Stored sessions stay as they are."""
        await self._named.close()
        await self._unnamed.close()

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *_: object) -> None:
        await self.close()


async def _settle(returned: Any) -> Any:
    return await returned if inspect.isawaitable(returned) else returned


async def _answer(
    run: AsyncSession, query: Query, fun: Objective, jac: Objective | bool, args: tuple[Any, ...]
) -> None:
    try:
        if callable(jac):
            value = as_float(await _settle(fun(query.x.copy(), *args)), "the value of fun")
            evaluation = value, await _settle(jac(query.x, *args)) if math.isfinite(value) else None
        else:
            evaluation = split_evaluation(await _settle(fun(query.x, *args)))
    except EvaluationFailed as failure:
        request = run._failure_request(query, failure)
    else:
        request = run._tell_request(query, *evaluation)
    with contextlib.suppress(AbortedError):  # Another worker has answered first.
        await run._exchange(request)


async def _call_back(run: AsyncSession, monitor: Monitor) -> None:
    if monitor.lacks_best_point():
        await run.info(point=True)
        monitor.take_best_point()
    try:
        await _settle(monitor.call_back())
    except (StopIteration, StopAsyncIteration):
        await run.stop()
