"""What a one-call minimize does between evaluations: the progress bar and the callback."""

import inspect
import multiprocessing
import sys
from collections.abc import Callable
from typing import Any, Self

from graalopt._records import IntermediateResult, Progress
from graalopt._session_base import SessionBase
from graalopt._wire import Buffer, decode_vector

Objective = Callable[..., Any]
Callback = Callable[..., object]


def check_functions(fun: Objective, jac: Objective | bool, callback: Callback | None) -> None:
    """Refuse, before there is a session, what could not be called."""
    if not callable(fun):
        raise TypeError(f"fun must be a function, not {type(fun).__name__}")
    if not (jac is True or callable(jac)):
        raise ValueError(
            "graalopt needs the gradient, and does not estimate it by finite differences: pass "
            "jac=True if fun returns (value, gradient), or the gradient's function as jac"
        )
    if not (callback is None or callable(callback)):
        raise TypeError(f"callback must be a function, not {type(callback).__name__}")


def wants_intermediate_result(callback: Callback) -> bool:
    """Tell SciPy's two kinds of callback apart as SciPy does: by the parameter's name."""
    try:
        return set(inspect.signature(callback).parameters) == {"intermediate_result"}
    except (TypeError, ValueError):  # Some built-in functions have no signature.
        return False


class Monitor:
    """Call `before_tell` with each query open, and `after_tell` once it is answered."""

    def __init__(
        self, session: SessionBase, callback: Callback | None, progress: bool | None
    ) -> None:
        self._session = session
        self._callback = callback
        self._whole_result = callback is not None and wants_intermediate_result(callback)
        self._progress = session.progress
        self._reported_iteration = self._progress.iteration_count
        self._asked: tuple[int, Buffer] = (0, b"")
        self._best: tuple[int, Buffer] = (0, b"")
        self._bar = _open_bar(self._progress) if _shows_bar(progress) else None
        self.active = callback is not None or self._bar is not None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._bar is not None:
            self._bar.close()

    def before_tell(self, number: int) -> None:
        # The bytes as they came, which an objective that overwrites x cannot have changed.
        self._asked = number, self._session._point

    def after_tell(self) -> bool:
        """Update the bar, and return whether the callback is due."""
        progress = self._progress = self._session.progress
        if self._bar is not None:
            self._bar.set_postfix_str(_describe(progress), refresh=False)
            self._bar.update(progress.evaluation_count - self._bar.n)
        if progress.best_evaluation == self._asked[0]:
            self._best = self._asked
        return self._callback is not None and progress.iteration_count > self._reported_iteration

    def lacks_best_point(self) -> bool:
        """Whether an earlier run or another worker found it, so that it has to be fetched."""
        return self._best[0] != self._progress.best_evaluation or not self._best[1]

    def take_best_point(self) -> None:
        """Read the best point from the session, just after its info(point=True)."""
        self._progress = self._session.progress
        self._best = self._progress.best_evaluation, self._session._latest.best_point

    def call_back(self) -> object:
        assert self._callback is not None
        progress = self._progress
        self._reported_iteration = progress.iteration_count
        x = decode_vector(self._best[1], self._session._shape)
        if not self._whole_result:
            return self._callback(x)
        return self._callback(
            intermediate_result=IntermediateResult(
                x=x,
                fun=float("nan") if progress.best_value is None else progress.best_value,
                nfev=progress.evaluation_count,
                nit=progress.iteration_count,
                gradient_norm=progress.gradient_norm,
                certified_gap=progress.certified_gap,
            )
        )


def _shows_bar(progress: bool | None) -> bool:
    if progress is not None:
        return progress
    # The bars of a pool's workers would overwrite each other.
    on_terminal = hasattr(sys.stderr, "isatty") and sys.stderr.isatty()
    return on_terminal and multiprocessing.parent_process() is None


def _open_bar(progress: Progress) -> Any:
    from tqdm import tqdm  # Only those who see a bar pay for the import.

    return tqdm(desc="graalopt", unit=" evaluations", initial=progress.evaluation_count)


def _describe(progress: Progress) -> str:
    measures = (
        ("best={:.8g}", progress.best_value),
        ("gradient={:.1e}", progress.gradient_norm),
        ("gap={:.1e}", progress.certified_gap),
        ("failed={}", progress.failed_evaluation_count or None),
    )
    return ", ".join(text.format(value) for text, value in measures if value is not None)
