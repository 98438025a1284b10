"""Turns what users pass and objectives return into doubles, or says why it cannot."""

import math
import reprlib
from typing import Any

import numpy as np

from graalopt._errors import InvalidArgumentError
from graalopt._wire import DOUBLE, Array

Shape = tuple[int, ...]


def as_array(given: Any, what: str) -> Array:
    """Return `given` as contiguous doubles, without a copy if it is that already."""
    if type(given) is not np.ndarray:
        given = _to_numpy(given, what)
    if given.dtype != DOUBLE:
        given = _to_doubles(given, what)
    return np.asarray(given, order="C")


def _to_numpy(given: Any, what: str) -> Any:
    if hasattr(given, "detach"):  # PyTorch: perhaps on a graph, on a GPU, or in bfloat16.
        given = given.detach().cpu().double()
    elif hasattr(given, "toarray"):  # SciPy's sparse arrays.
        given = given.toarray()
    elif isinstance(given, np.ma.MaskedArray):  # What lies under a mask is no result.
        given = np.where(np.ma.getmaskarray(given), np.nan, given.data)
    try:
        return np.asarray(given)
    except (ValueError, TypeError, RuntimeError) as error:
        if isinstance(given, list | tuple):
            # Such as [dx, dy] with a 1-element array for one of them, or a list of tensors.
            parts = [as_array(part, what).squeeze() for part in given]
            if len({part.shape for part in parts}) == 1:
                return np.stack(parts)
        raise InvalidArgumentError(f"{what} is not a rectangular array: {error}") from None


def _to_doubles(array: Any, what: str) -> Any:
    # NumPy would drop an imaginary part, parse text and read None as NaN.
    if array.dtype.kind == "c":
        raise TypeError(f"{what} is complex: split it into real and imaginary parts")
    strays = array.dtype.kind == "O" and any(
        item is None or isinstance(item, str | bytes) for item in array.flat
    )
    try:
        if array.dtype.kind not in "SUMm" and not strays:
            return array.astype(DOUBLE, order="C")
    except (TypeError, ValueError):
        pass
    raise TypeError(f"{what} must be made of real numbers, not {reprlib.repr(array.tolist())}")


def as_float(given: Any, what: str) -> float:
    array = as_array(given, what)
    if array.size != 1:
        raise InvalidArgumentError(f"{what} must be one number, but has shape {array.shape}")
    return float(array.item())


def _lines_up(actual: Shape, expected: Shape) -> bool:
    """Whether, given equal sizes, the entries pair off in order. A transpose's do not."""
    actual_axes, expected_axes = ([n for n in shape if n != 1] for shape in (actual, expected))
    return len(actual_axes) <= 1 or len(expected_axes) <= 1 or actual_axes == expected_axes


def as_gradient(given: Any, shape: Shape) -> Array:
    if given is None:
        raise TypeError("the gradient is None: every finite value needs its gradient")
    gradient = as_array(given, "the gradient")
    if gradient.shape != shape:
        if gradient.size != math.prod(shape):
            raise InvalidArgumentError(
                f"the gradient has {gradient.size} entries, but x has {math.prod(shape)}"
            )
        if not _lines_up(gradient.shape, shape):
            raise InvalidArgumentError(
                f"the gradient has shape {gradient.shape}, but x has shape {shape}"
            )
    return gradient


def split_evaluation(returned: Any) -> tuple[Any, Any]:
    """Return the value and the gradient in what an objective has returned."""
    if isinstance(returned, tuple | list) and len(returned) == 2:
        return returned[0], returned[1]
    try:
        if not math.isfinite(value := as_float(returned, "the value")):
            return value, None  # A bare `return np.inf` is clear enough.
    except (TypeError, ValueError):
        pass
    raise TypeError(
        f"the objective must return (value, gradient), but returned {reprlib.repr(returned)}. "
        "If another function computes the gradient, pass it as jac"
    )


def per_variable(given: Any, shape: Shape, what: str) -> Array:
    """Return one number for all variables, or one for each."""
    array = as_array(given, what)
    if array.size == 1 or (array.size == math.prod(shape) and _lines_up(array.shape, shape)):
        return array
    try:
        return np.broadcast_to(array, shape)
    except ValueError:
        raise InvalidArgumentError(
            f"{what} has shape {array.shape}, but x0 has shape {shape}: "
            "give one number, or one for each variable"
        ) from None


def as_bounds(given: Any, shape: Shape) -> tuple[Array, Array]:
    """Return the lower and upper bounds, from either of SciPy's forms or from a single pair."""
    if hasattr(given, "lb") and hasattr(given, "ub"):
        lower, upper = given.lb, given.ub
    else:
        pairs = _as_pairs(given)
        count = math.prod(shape)
        if pairs.shape[-1:] != (2,) or pairs.size not in (2, 2 * count):
            raise InvalidArgumentError(
                f"bounds has shape {pairs.shape}, but needs a (lower, upper) pair for each of the "
                f"{count} variables. For one array of each, pass graalopt.Bounds(lower, upper)"
            )
        lower, upper = pairs[..., 0], pairs[..., 1]
    return (
        per_variable(_fill_none(lower, -math.inf), shape, "the lower bound"),
        per_variable(_fill_none(upper, math.inf), shape, "the upper bound"),
    )


def _as_pairs(given: Any) -> Any:
    if hasattr(given, "shape"):
        return _to_numpy(given, "bounds")
    if not hasattr(given, "__iter__"):
        raise TypeError(f"bounds must be (lower, upper) pairs or a Bounds, not {given!r}")
    pairs = np.array(list(given), dtype=object)
    return pairs[..., 0] if pairs.shape[1:] == (2, 1) else pairs  # Pairs of 1-element arrays.


def _fill_none(side: Any, infinity: float) -> Any:
    side = _to_numpy(side, "bounds")
    if side.dtype.kind != "O":
        return side
    filled = [infinity if bound is None else bound for bound in side.flat]
    array = as_array(filled, "bounds")
    if array.size != side.size:
        raise InvalidArgumentError("each entry of bounds must be a (lower, upper) pair of numbers")
    return array.reshape(side.shape)
