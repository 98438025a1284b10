"""One session, driven by blocking calls."""

from collections.abc import Iterator
from typing import Unpack

from numpy.typing import ArrayLike

from graalopt._arrays import Shape
from graalopt._connection import Connection
from graalopt._records import Evaluation, Query, Result, SessionInfo, read_record, read_session
from graalopt._session_base import SessionBase
from graalopt._settings import StoppingRules, update_request
from graalopt._wire import Message, messages


class Session(SessionBase):
    """One run of a method on a problem. Get it from `Client.open_session` or `get_session`.

    The run lives in the server, so this object holds nothing that needs closing. Give each thread
    its own; any number of them, in any processes, may work on the same run.
    """

    def __init__(self, connection: Connection, session: Message, shape: Shape | None) -> None:
        super().__init__(session, shape)
        self._connection = connection

    def ask(self) -> Query | None:
        """Return the point to evaluate, or None if the session has finished.

        It changes nothing: until the query is answered, each call returns the same one. Straight
        after a tell it costs no round trip.
        """
        if not self._unread:
            self._take_reply(self._connection.exchange(self._ask_request))
        return self._read_query()

    def tell(self, query: Query | str, value: ArrayLike, gradient: ArrayLike | None = None) -> None:
        """Answer a query. Once this returns, the evaluation is stored.

        Parameters
        ----------
        query : Query or str
            The query, or its id.
        value : float
            The objective at ``query.x``, without the L1 term. NaN or an infinity, here or in the
            gradient, counts as a failed evaluation.
        gradient : array_like
            Flat, or in the shape of x0. Not needed if `value` is not finite.

        Raises
        ------
        InvalidArgumentError
            The gradient has the wrong size. The query stays open.
        AbortedError
            The query has had a different answer. Repeating the same one is harmless.
        """
        self._take_reply(self._connection.exchange(self._tell_request(query, value, gradient)))

    def tell_failure(self, query: Query | str, message: object = "") -> None:
        """Report that the objective cannot be evaluated there. The solver backs off and goes on.

        The first 1,000 bytes of ``str(message)`` are kept in the history.
        """
        self._take_reply(self._connection.exchange(self._failure_request(query, message)))

    def result(self) -> Result:
        """Return how the session ended. Raises `FailedPreconditionError` while it is active."""
        self._take_reply(self._connection.exchange(self._ask_request))
        return self._read_result()

    def info(self, *, point: bool = False) -> SessionInfo:
        """Return the session's state and progress and, given `point`, its best point so far."""
        return self._session_call("GetSession", self._get_request(point=point))

    def history(self) -> Iterator[Evaluation]:
        """Yield the evaluations so far, oldest first."""
        request = messages.ListEvaluationsRequest(parent=self._resource, page_size=10_000)
        for page in self._connection.pages("ListEvaluations", request):
            for row in page.evaluations:
                yield read_record(Evaluation, row)

    def watch(self, *, after: int = 0) -> Iterator[Evaluation]:
        """Yield each evaluation past number `after` as it is stored, until the session finishes."""
        request = messages.WatchSessionRequest(name=self._resource, after_evaluation=after)
        for response in self._connection.watch(request):
            self._take_session(response.session)
            for row in response.evaluations:
                yield read_record(Evaluation, row)

    def update(self, **rules: Unpack[StoppingRules]) -> SessionInfo:
        """Change the given stopping rules, and lift a stop. None restores a rule's default.

        A finished session that the new rules do not end reopens where it stood.
        """
        return self._session_call("UpdateSession", update_request(self._resource, rules))

    def stop(self) -> SessionInfo:
        """End the session with its best point so far. An answer under way is still stored."""
        return self._session_call("StopSession", messages.StopSessionRequest(name=self._resource))

    def delete(self) -> None:
        """Remove the session and its history for good."""
        self._unread = False
        self._connection.call("DeleteSession", messages.DeleteSessionRequest(name=self._resource))

    def _session_call(self, method: str, request: Message) -> SessionInfo:
        return read_session(self._take_session(self._connection.call(method, request)), self._shape)
