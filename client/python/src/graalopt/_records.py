"""What the server reports, as plain data that can be printed and pickled."""

import dataclasses
import datetime
import enum
import math
from typing import Any, TypeVar

import numpy as np

from graalopt._arrays import Shape
from graalopt._wire import Array, Message, decode_vector, enum_name

_Record = TypeVar("_Record", "Progress", "Evaluation")


class Reason(enum.StrEnum):
    """Why a session ended. Each member equals its name in lower case."""

    CONVERGED = enum.auto()
    TARGET_REACHED = enum.auto()
    BUDGET_USED = enum.auto()
    STOPPED = enum.auto()
    PRECISION_LIMIT = enum.auto()
    GRADIENT_MISMATCH = enum.auto()
    UNBOUNDED = enum.auto()
    CANNOT_EVALUATE = enum.auto()
    UNKNOWN = enum.auto()  # The server is newer than this SDK.


class State(enum.StrEnum):
    """Whether a session has an open query or a result, or fails the store's checks."""

    ACTIVE = enum.auto()
    FINISHED = enum.auto()
    DAMAGED = enum.auto()
    UNKNOWN = enum.auto()  # The server is newer than this SDK.


@dataclasses.dataclass(slots=True, eq=False)
class Query:
    """A point to evaluate.

    Attributes
    ----------
    id : str
        Identifies the query to `Session.tell`.
    x : ndarray
        The point, in the shape of x0. It is yours to keep or overwrite.
    number : int
        The place that its evaluation will have in the history, from 1.
    """

    id: str
    x: Array
    number: int


@dataclasses.dataclass(frozen=True, slots=True)
class Progress:
    """Where a session stands. The measures are those of the best point, and None without one."""

    evaluation_count: int
    failed_evaluation_count: int
    iteration_count: int
    best_evaluation: int
    best_value: float | None
    gradient_norm: float | None
    certified_gap: float | None


@dataclasses.dataclass(frozen=True, slots=True)
class Evaluation:
    """One row of a session's history. A measure that does not exist there is None."""

    number: int
    value: float | None
    gradient_norm: float | None
    step_size: float | None
    curvature: float | None
    best_value: float | None
    certified_gap: float | None
    iteration: int
    restarted: bool
    failed: bool
    failure_message: str


@dataclasses.dataclass(frozen=True, slots=True, eq=False)
class IntermediateResult:
    """The best point so far, as a callback gets it. The attributes are as in `Result`."""

    x: Array
    fun: float
    nfev: int
    nit: int
    gradient_norm: float | None
    certified_gap: float | None


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Result:
    """How a session ended. `x`, `fun` and `jac` come from one evaluation, the best.

    Attributes
    ----------
    success : bool
        Whether a tolerance or the target value was met.
    reason : Reason
        Why the session ended.
    message : str
        What happened, and what to try.
    x : ndarray
        The best point, in the shape of x0. The start, if nothing could be evaluated.
    fun : float
        The value at `x`, L1 term included. NaN if nothing could be evaluated.
    jac : ndarray
        The objective's own gradient at `x`. NaN if nothing could be evaluated.
    nfev, nit : int
        Evaluations, failed ones included, and iterations, over the session's whole life.
    failed_evaluation_count : int
        How many of the evaluations failed.
    gradient_norm : float or None
        The largest entry of the least subgradient at `x`, given the bounds and the L1 term.
    certified_gap : float or None
        For a convex objective, a proven bound on how far `fun` is above the minimum.
    averaged_x : ndarray or None
        The paper's own output. Only for the method "graal-paper".
    warnings : tuple of str
        Each was also issued as a `GraaloptWarning`.
    session : str
        The session's name.
    """

    success: bool
    reason: Reason
    message: str
    x: Array
    fun: float
    jac: Array
    nfev: int
    nit: int
    failed_evaluation_count: int
    gradient_norm: float | None
    certified_gap: float | None
    averaged_x: Array | None
    warnings: tuple[str, ...]
    session: str

    def __repr__(self) -> str:
        shown = {k: v for k, v in vars(self).items() if v is not None}
        if not self.warnings:
            del shown["warnings"]
        if not self.failed_evaluation_count:
            del shown["failed_evaluation_count"]
        width = max(map(len, shown))
        with np.printoptions(threshold=12, edgeitems=3):
            return "\n".join(
                f"{name:>{width}}: " + str(value).replace("\n", "\n" + " " * (width + 2))
                for name, value in shown.items()
            )


@dataclasses.dataclass(frozen=True, slots=True, eq=False)
class SessionInfo:
    """A session as it stood when the server was asked.

    Attributes
    ----------
    name, state, dimension, method, progress, warnings, create_time, update_time
        As their names say. The times are in UTC.
    stopping_rules : dict
        The rules that are set, by keyword.
    success, reason, message
        As in `Result`. None until the session has finished.
    x : ndarray or None
        The best point so far, or the start. Only from ``Session.info(point=True)``.
    """

    name: str
    state: State
    dimension: int
    method: str
    stopping_rules: dict[str, Any]
    progress: Progress
    success: bool | None
    reason: Reason | None
    message: str | None
    warnings: tuple[str, ...]
    create_time: datetime.datetime
    update_time: datetime.datetime
    x: Array | None


def read_record(kind: type[_Record], message: Message) -> _Record:
    """Copy the fields that a record shares by name with its message."""
    fields = message.DESCRIPTOR.fields_by_name
    values: list[Any] = [
        None
        if fields[name].containing_oneof and not message.HasField(name)
        else getattr(message, name)
        for name in kind.__match_args__
    ]
    return kind(*values)


def read_result(result: Message, name: str, shape: Shape) -> Result:
    progress = read_record(Progress, result.progress)
    gradient, averaged = result.gradient, result.averaged_point
    return Result(
        success=result.success,
        reason=_read_reason(result),
        message=result.message,
        x=decode_vector(result.point, shape),
        fun=result.value if result.HasField("value") else math.nan,
        jac=decode_vector(gradient, shape) if gradient else np.full(shape, math.nan),
        nfev=progress.evaluation_count,
        nit=progress.iteration_count,
        failed_evaluation_count=progress.failed_evaluation_count,
        gradient_norm=progress.gradient_norm,
        certified_gap=progress.certified_gap,
        averaged_x=decode_vector(averaged, shape) if averaged else None,
        warnings=tuple(warning.message for warning in result.warnings),
        session=name,
    )


def read_session(session: Message, shape: Shape | None = None) -> SessionInfo:
    finished = session.HasField("result")
    method = enum_name(session.options, "method", "METHOD_").replace("_", "-")
    state = enum_name(session, "state", "STATE_")
    best = session.best_point
    return SessionInfo(
        name=session.name.removeprefix("sessions/"),
        state=State.__members__.get(state.upper(), State.UNKNOWN),
        dimension=session.dimension,
        method="graal" if method == "unspecified" else method,
        stopping_rules={field.name: value for field, value in session.stopping_rules.ListFields()},
        progress=read_record(Progress, session.progress),
        success=session.result.success if finished else None,
        reason=_read_reason(session.result) if finished else None,
        message=session.result.message if finished else None,
        warnings=tuple(warning.message for warning in session.warnings),
        create_time=_read_time(session.create_time),
        update_time=_read_time(session.update_time),
        x=decode_vector(best, shape) if best and shape is not None else None,
    )


def _read_reason(result: Message) -> Reason:
    name = enum_name(result, "reason", "TERMINATION_REASON_")
    return Reason.__members__.get(name.upper(), Reason.UNKNOWN)


def _read_time(time: Message) -> datetime.datetime:
    return datetime.datetime.fromtimestamp(time.seconds + time.nanos / 1e9, datetime.UTC)
