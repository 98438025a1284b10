"""The keywords that describe a session, and the requests that carry them."""

import dataclasses
import difflib
import math
import secrets
from collections.abc import Collection, Mapping
from typing import Any, Literal, TypedDict

from numpy.typing import ArrayLike

from graalopt._arrays import Shape, as_array, as_bounds, as_float, per_variable
from graalopt._errors import InvalidArgumentError
from graalopt._wire import Message, messages


@dataclasses.dataclass(frozen=True, eq=False)
class Bounds:
    """Bounds as two arrays or numbers, like ``scipy.optimize.Bounds``. None means no bound."""

    lb: ArrayLike | None = None
    ub: ArrayLike | None = None


class StoppingRules(TypedDict, total=False):
    """The keywords that say when a session ends. `minimize` describes each."""

    max_evaluations: int | None
    max_iterations: int | None
    point_tolerance: float | None
    gradient_tolerance: float | None
    gap_tolerance: float | None
    target_value: float | None


class Settings(StoppingRules, total=False):
    """The keywords of `minimize` and `Client.open_session`. `minimize` describes each."""

    bounds: Any
    l1: ArrayLike | None
    variable_scale: ArrayLike | None
    solution_radius: float | None
    strong_convexity: float | None
    method: Literal["graal", "graal-paper", "quasi-newton"] | None
    initial_step: float | None
    theta: float | None
    gamma: float | None
    nu: float | None
    quasi_newton_memory: int | None
    check_gradient: bool | None


_METHODS = ("graal", "graal-paper", "quasi-newton")
_VECTOR_FIELDS = {"l1": "l1_weights", "variable_scale": "variable_scale"}
_SCIPY_NAMES = {
    "gtol": "gradient_tolerance",
    "maxcor": "quasi_newton_memory",
    "maxfun": "max_evaluations",
    "maxiter": "max_iterations",
    "tol": "gradient_tolerance",
}


def setting_for_scipy_option(option: str) -> str | None:
    name = _SCIPY_NAMES.get(option, option)
    return name if name in Settings.__annotations__ else None


def resource_name(name: str) -> str:
    if not isinstance(name, str):
        raise TypeError(f"a session's name must be a str, not {type(name).__name__}")
    return name if name.startswith("sessions/") else f"sessions/{name}"


def create_request(name: str | None, x0: Any, settings: Mapping[str, Any]) -> tuple[Message, Shape]:
    """Return the CreateSessionRequest and the shape of x0. Ranges are the server's to check."""
    _check_keywords(settings, Settings.__annotations__)
    request = messages.CreateSessionRequest(update_stopping_rules=True)
    if name is None:
        request.request_id = secrets.token_hex(16)
    else:
        request.session_id = resource_name(name).removeprefix("sessions/")
        if not request.session_id:
            raise InvalidArgumentError("the session's name is empty: pass None to go without one")
    start = as_array(x0, "x0")
    request.session.problem.initial_point = start.tobytes()
    for keyword, given in settings.items():
        if given is not None:
            _apply(request.session, keyword, given, start.shape)
    return request, start.shape


def update_request(name: str, rules: Mapping[str, Any]) -> Message:
    _check_keywords(rules, StoppingRules.__annotations__)
    request = messages.UpdateSessionRequest()
    request.session.name = name
    for keyword, given in rules.items():
        request.update_mask.paths.append(f"stopping_rules.{keyword}")
        if given is not None:
            _set_number(request.session.stopping_rules, keyword, given)
    return request


def _check_keywords(given: Collection[str], known: Collection[str]) -> None:
    for keyword in given:
        if keyword not in known:
            close = difflib.get_close_matches(_SCIPY_NAMES.get(keyword, keyword), known, 1)
            hint = f"did you mean {close[0]!r}?" if close else f"try {', '.join(known)}"
            raise TypeError(f"unexpected keyword argument {keyword!r}: {hint}")


def _apply(session: Message, keyword: str, given: Any, shape: Shape) -> None:
    problem, options = session.problem, session.options
    if keyword == "bounds":
        problem.lower_bounds, problem.upper_bounds = (b.tobytes() for b in as_bounds(given, shape))
    elif keyword in _VECTOR_FIELDS:
        setattr(problem, _VECTOR_FIELDS[keyword], per_variable(given, shape, keyword).tobytes())
    elif keyword == "method":
        options.method = _method_number(given)
    elif keyword == "check_gradient":
        options.check_gradient = bool(given)
    else:
        parts = (problem, options, options.paper_constants, session.stopping_rules)
        owner = next(part for part in parts if keyword in part.DESCRIPTOR.fields_by_name)
        _set_number(owner, keyword, given)


def _method_number(given: Any) -> int:
    name = str(given).lower().replace("_", "-")
    if name not in _METHODS:
        choices = ", ".join(map(repr, _METHODS))
        raise InvalidArgumentError(f"method is {given!r}, but must be one of {choices}")
    values = messages.Options.DESCRIPTOR.fields_by_name["method"].enum_type.values_by_name
    return int(values["METHOD_" + name.upper().replace("-", "_")].number)


def _set_number(message: Message, name: str, given: Any) -> None:
    number = as_float(given, name)
    field = message.DESCRIPTOR.fields_by_name[name]
    if field.type != field.TYPE_DOUBLE:
        # People write budgets as 1e6 or as infinity.
        if not (number.is_integer() or math.isinf(number)):
            raise InvalidArgumentError(f"{name} is {given!r}, but must be a whole number")
        largest = 2**31 - 1 if field.type == field.TYPE_INT32 else 2**63 - 1
        number = int(max(-largest, min(number, largest)))
    setattr(message, name, number)
