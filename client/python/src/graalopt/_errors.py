"""Exceptions and warnings."""

import sys
import warnings
from types import FrameType


class EvaluationFailed(Exception):
    """Raise this in an objective that cannot be evaluated at x: the solver backs off and goes on.

    The message is kept in the session's history.
    """


class GraaloptWarning(UserWarning):
    """Something that you should know, though the session goes on."""


class GraaloptError(Exception):
    """A request failed. A request that the server rejects changes nothing.

    Attributes
    ----------
    code : str
        The name of the gRPC status code, such as ``"NOT_FOUND"``.
    """

    code = "UNKNOWN"


class InvalidArgumentError(GraaloptError, ValueError):
    """An argument is malformed or out of range."""

    code = "INVALID_ARGUMENT"


class NotFoundError(GraaloptError, LookupError):
    """You have no session of that name."""

    code = "NOT_FOUND"


class AlreadyExistsError(GraaloptError, ValueError):
    """The name belongs to a session with another problem or other options."""

    code = "ALREADY_EXISTS"


class AbortedError(GraaloptError):
    """The query is closed, as when another worker has answered it. Ask again."""

    code = "ABORTED"


class FailedPreconditionError(GraaloptError):
    """The session or the client is in no state for this call."""

    code = "FAILED_PRECONDITION"


class ResourceExhaustedError(GraaloptError):
    """The request exceeds one of the server's limits."""

    code = "RESOURCE_EXHAUSTED"


class UnauthenticatedError(GraaloptError):
    """The token is missing or wrong."""

    code = "UNAUTHENTICATED"


class DataLossError(GraaloptError):
    """What is stored of the session is damaged."""

    code = "DATA_LOSS"


class UnavailableError(GraaloptError, ConnectionError):
    """The server or its store stayed out of reach. The same call may be made again."""

    code = "UNAVAILABLE"


class PrivateServerError(UnavailableError):
    """The private server could not be started, or has died."""


_BY_CODE = {kind.code: kind for kind in GraaloptError.__subclasses__()}


def error_for_status(code: str, message: str) -> GraaloptError:
    error = _BY_CODE.get(code, GraaloptError)(message)
    error.code = code
    return error


def warn(message: str, category: type[Warning] = GraaloptWarning) -> None:
    """Issue a warning that points at the caller's line, however deep in the SDK it arises."""
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame and frame.f_globals.get("__package__") in (__package__, "scipy.optimize"):
        frame = frame.f_back
        level += 1
    warnings.warn(message, category, stacklevel=level)
