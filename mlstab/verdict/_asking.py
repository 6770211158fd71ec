"""What every question sets up: its deadline, its workers and its progress bar."""

import functools
import math
import numbers
import os
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Executor
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from typing import Any, TypeVar, cast

from mlstab_solvers.arithmetic import TIME_UP, height
from mlstab_solvers.choice import require
from mlstab_solvers.running import Deadline, OutOfTime, Processes, ProcessLost, Run, TooLarge, apart, tell

from ..graph import InputError, brief
from ..model import READING, Family, FamilyLike, Model, Undecided, as_family
from ._progress import Progress, is_watched

T = TypeVar("T")
R = TypeVar("R")
Q = TypeVar("Q", bound=Callable[..., Any])
STOPS = (OutOfTime, Undecided, TooLarge, ProcessLost, MemoryError)  # each ends a question without an answer
_MOST_WORKERS = 256
_MOST_SPARE_CORES = 4  # a round of cells seldom keeps more busy, and each process takes over 100 MB
_LARGE = 400_000  # the size of a family from which one call into FLINT can outlast a time limit
_MANY_TERMS, _MANY_STATES = 2000, 40  # from which merely building a form can


def why_stopped(error: BaseException, run: Run) -> str:
    causes = {OutOfTime: TIME_UP, MemoryError: "the memory ran out", TooLarge: f"the family is too large: {error}"}
    cause = next((text for kind, text in causes.items() if isinstance(error, kind)), str(error))
    return cause if isinstance(error, Undecided) else f"{cause}. Still to check: {run.left}"


def _cores() -> int:
    available = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return min(available, _MOST_SPARE_CORES)


@contextmanager
def asking(
    timeout: float | None, workers: int | None = None, executor: Executor | None = None, solver: str = "auto"
) -> Iterator[Run]:
    """With neither workers nor an executor, only work that has proved long takes up the spare cores."""
    if workers is not None and (not isinstance(workers, int) or not 1 <= workers <= _MOST_WORKERS):
        raise InputError(f"workers must be a whole number from 1 to the limit of {_MOST_WORKERS}, not {brief(workers)}")
    try:
        run = Run(Deadline(timeout), executor, spare_cores=_cores() if workers is None else 1)
        require(solver)
    except ValueError as error:
        raise InputError(str(error)) from None
    with ExitStack() as stack:
        if executor is None and workers is not None and workers > 1:
            run.executor = Processes(workers)
            stack.callback(run.executor.shutdown, cancel_futures=True)
        if is_watched():
            progress = Progress(run.deadline.left < math.inf)
            stack.callback(progress.close)
            run.progress = progress.update
        yield run


def _is_large(model: Model) -> bool:
    if model.degree > _MANY_STATES:
        return True
    if model.expansion_cost > _MANY_TERMS:
        return model.expansion_cost < math.inf
    problem = model.problem
    size = len(problem.f) * problem.degrees[problem.m] ** 2 * max(problem.degrees[: problem.m], default=1)
    return size * (1 + height([problem.f]) / 30) > _LARGE


def within_limit(work: Callable[..., T], model: Model, run: Run, *options: Any) -> T:
    """`work(model, run, *options)`. A large family under a time limit goes to a process that can be ended."""
    if run.deadline.left < math.inf and run.executor is None and _is_large(model):
        own_run = Run(run.deadline, progress=tell, spare_cores=run.spare_cores)
        return apart(work, model, own_run, *options, deadline=run.deadline, listen=run.report)
    reading = READING.set(run.deadline)  # for a form that is built only now
    try:
        return work(model, run, *options)
    finally:
        READING.reset(reading)


def whole_call(question: Q) -> Q:
    """A question may be given a bare system. Reading that counts towards its time limit, and towards its `seconds`."""

    @functools.wraps(question)
    def timed(family: FamilyLike, *arguments: Any, **options: Any) -> Any:
        if isinstance(family, Family):
            return question(family, *arguments, **options)
        began = time.perf_counter()
        own = as_family(family)
        if isinstance(timeout := options.get("timeout"), numbers.Real) and float(timeout) > 0:
            options["timeout"] = max(float(timeout) - (time.perf_counter() - began), 0)
        result = question(own, *arguments, **options)
        return replace(result, seconds=time.perf_counter() - began) if hasattr(result, "seconds") else result

    return cast(Q, timed)


def ask(
    work: Callable[..., T],
    model: Model,
    *options: Any,
    stopped: Callable[[Any, str], T],
    answer: Callable[[T, float], R],
    **means: Any,
) -> R:
    """Every question's course: its `work`, with the `means` of `asking`, and its `answer` from that and the seconds.

    If the work ends early, `stopped` makes do with what it had reported, and the reason. A Ctrl-C goes on its way,
    and carries that answer as its `so_far`.
    """
    began = time.perf_counter()
    with asking(**means) as run:
        try:
            found = within_limit(work, model, run, *options)
        except STOPS as error:
            found = stopped(run.so_far, why_stopped(error, run))
        except KeyboardInterrupt as interrupt:
            if run.so_far:
                partial = answer(stopped(run.so_far, "it was interrupted"), time.perf_counter() - began)
                vars(interrupt)["so_far"] = partial
                interrupt.add_note(repr(partial))
            raise
    return answer(found, time.perf_counter() - began)
