"""What Session and AsyncSession share: everything but the waiting."""

import math
from typing import Any

from graalopt._arrays import Shape, as_float, as_gradient
from graalopt._errors import FailedPreconditionError, warn
from graalopt._records import Progress, Query, Result, read_record, read_result
from graalopt._wire import Buffer, Message, decode_reply, decode_vector, encode_tell, messages

# A simulator's whole log must not push a failure past the server's limit on text.
_MAX_FAILURE_BYTES = 1000


class SessionBase:
    def __init__(self, session: Message, shape: Shape | None) -> None:
        self._resource: str = session.name
        self._shape: Shape = (session.dimension,) if shape is None else shape
        self._ask_request: bytes = messages.OptimizeRequest(
            ask=messages.AskRequest(name=session.name)
        ).SerializeToString()
        self._latest: Message = session  # The last response; each kind has a field `progress`.
        self._point: Buffer = b""  # That of the query in _latest.
        self._unread = False  # Whether _latest answers a tell, and ask() has yet to pass it on.
        self._warned: set[int] = set()

    @property
    def name(self) -> str:
        """The name by which the session can be resumed."""
        return self._resource.removeprefix("sessions/")

    @property
    def progress(self) -> Progress:
        """Where the session stood at the last call on this object. Reading it costs no call."""
        return read_record(Progress, self._latest.progress)

    def __repr__(self) -> str:
        return f"<graalopt.{type(self).__name__} {self.name!r}>"

    def _tell_request(self, query: Query | str, value: Any, gradient: Any) -> bytes:
        self._unread = False
        query_id = _id_of(query)
        value = float(value) if isinstance(value, float) else as_float(value, "the value")
        if math.isfinite(value):
            return encode_tell(self._resource, query_id, value, as_gradient(gradient, self._shape))
        return self._bare_tell(query_id, value=value)

    def _failure_request(self, query: Query | str, message: object) -> bytes:
        self._unread = False
        text = str(message).encode(errors="replace")
        if len(text) > _MAX_FAILURE_BYTES:
            text = text[: _MAX_FAILURE_BYTES - 3] + b"..."
        failure = messages.Failure(message=text.decode(errors="ignore"))
        return self._bare_tell(_id_of(query), failure=failure)

    def _bare_tell(self, query_id: str, **fields: Any) -> bytes:
        tell = messages.TellRequest(name=self._resource, query_id=query_id, **fields)
        return bytes(messages.OptimizeRequest(tell=tell).SerializeToString())

    def _get_request(self, *, point: bool) -> Message:
        view = "SESSION_VIEW_FULL" if point else "SESSION_VIEW_BASIC"
        return messages.GetSessionRequest(name=self._resource, view=view)

    def _take_reply(self, data: bytes) -> None:
        self._latest, self._point = decode_reply(data)
        self._unread = True

    def _take_session(self, session: Message) -> Message:
        self._latest, self._unread = session, False
        return session

    def _read_query(self) -> Query | None:
        self._unread = False
        if not self._point:
            return None
        query = self._latest.query
        return Query(query.id, decode_vector(self._point, self._shape), query.number)

    def _read_result(self) -> Result:
        self._unread = False
        if not self._latest.HasField("result"):
            raise FailedPreconditionError(
                f"session {self.name!r} has not finished: go on until ask() returns None, "
                "end it with stop(), or see its best point so far with info(point=True)"
            )
        self._warn(self._latest.result)
        return read_result(self._latest.result, self.name, self._shape)

    def _warn(self, source: Message) -> None:
        for warning in source.warnings:
            if warning.kind not in self._warned:
                self._warned.add(warning.kind)
                warn(warning.message)


def _id_of(query: Query | str) -> str:
    if isinstance(query, Query):
        return query.id
    if isinstance(query, str):
        return query
    raise TypeError(f"pass the Query that ask() returned, or its id, not {type(query).__name__}")
