"""The one-call interface."""

from typing import Any, Unpack

from numpy.typing import ArrayLike

from graalopt._client import Client
from graalopt._monitor import Callback, Objective
from graalopt._records import Result
from graalopt._settings import Settings


def minimize(
    fun: Objective,
    x0: ArrayLike,
    args: tuple[Any, ...] = (),
    *,
    jac: Objective | bool = True,
    session: str | None = None,
    target: str | None = None,
    callback: Callback | None = None,
    progress: bool | None = None,
    **settings: Unpack[Settings],
) -> Result:
    """Minimize ``fun(x) + sum(l1 * abs(x))`` within the bounds.

    Parameters
    ----------
    fun : callable
        ``fun(x, *args) -> (value, gradient)``, where x is a float64 array in the shape of `x0`.
        Where it cannot be evaluated, it returns NaN or raises `EvaluationFailed`. Any other
        exception reaches the caller, and leaves a named session at the same query.
    x0 : array_like
        The start, of any shape.
    args : tuple
        Further arguments for `fun` and `jac`.
    jac : callable, optional
        ``jac(x, *args) -> gradient``, if `fun` returns only the value.
    session : str, optional
        A name under which each evaluation is stored. The same call then resumes the run.
    target : str, optional
        A server's ``"HOST:PORT"``. Default: GRAALOPT_TARGET or, without that, a private server.
        Credentials come from the environment; `Client` takes them as arguments.
    callback : callable, optional
        Called after each iteration with the best point so far or, if its one parameter is named
        ``intermediate_result``, with an `IntermediateResult`. Raising StopIteration ends the run.
    progress : bool, optional
        Shows a progress bar on standard error. Default: if that is a terminal.

    Other Parameters
    ----------------
    bounds : sequence or Bounds
        A ``(lower, upper)`` pair for each variable or one pair for all, with None for no bound; or
        a `Bounds`, ours or SciPy's. `fun` is never called outside them.
    l1 : array_like
        Weights of the L1 penalty: one, or one for each variable. Leave the penalty out of `fun`.
    variable_scale : array_like
        The typical size of each variable, if their sizes differ much.
    solution_radius, strong_convexity : float
        Your promise that a minimizer is within this distance of `x0`, or that `fun` is strongly
        convex with this constant. Either, or finite bounds, enables the certified gap.
    method : {"graal", "quasi-newton", "graal-paper"}
        The default, "graal", has a guarantee and needs little memory. "quasi-newton" usually needs
        the fewest evaluations. "graal-paper" is the published algorithm to the letter.
    initial_step : float
        The first step size. Default: measured, or 1e-10 for "graal-paper".
    theta, gamma, nu : float
        The constants of "graal-paper".
    quasi_newton_memory : int
        How many past steps "quasi-newton" remembers. Default: fewer, the more variables.
    check_gradient : bool
        First compares the gradient with finite differences, and names the worst coordinate.
    max_evaluations, max_iterations : int
        Budgets over the session's whole life. Default: 100,000 evaluations.
    point_tolerance : float
        The default stopping rule: the estimated error in x, relative to x. Default: 1e-6.
    gradient_tolerance : float
        Replaces the default rule: no entry of the least subgradient exceeds this. 0 runs to the
        budget.
    gap_tolerance : float
        Replaces the default rule: the certified gap is at most this.
    target_value : float
        Also succeeds as soon as the value is at most this.

    Returns
    -------
    Result
        If ``success`` is false, ``message`` says what went wrong and what to try.

    Examples
    --------
    >>> def fun(x):
    ...     return ((x - 3) ** 2).sum(), 2 * (x - 3)
    >>> graalopt.minimize(fun, [0, 0], bounds=[(None, 1), (None, None)]).x.round(4)
    array([1., 3.])
    """
    with Client(target) as client:
        return client.minimize(
            fun,
            x0,
            args,
            jac=jac,
            session=session,
            callback=callback,
            progress=progress,
            **settings,
        )
