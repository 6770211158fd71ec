"""What a long computation is given: a deadline, perhaps an executor, and someone to tell of its progress."""

from collections import deque
from collections.abc import Callable, Generator, Iterable, Sequence
from concurrent.futures import CancelledError, Executor, Future, wait
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, TypeVar

from ._child import ProcessLost
from ._clock import Deadline, OutOfTime, TooLarge
from ._cluster import ClusterWatch
from ._process import Processes

T = TypeVar("T")
Progress = Callable[[str, float | None, Any], None]  # it gets what `report` does
_AHEAD = 128  # tasks that are sent before their results are needed
_TRIES = 3
_POLL = 0.1  # seconds


@dataclass
class Run:
    deadline: Deadline = field(default_factory=Deadline)
    executor: Executor | None = None
    progress: Progress | None = None
    left: str = "all members"
    so_far: Any = None  # a partial answer that holds, should the process be ended
    spare_cores: int = 1  # that `map_widely` may use without an executor

    def report(self, left: str, done: float | None = None, so_far: Any = None) -> None:
        """Record what is still to do, for the progress bar and for a time-out."""
        self.left, self.so_far = left, so_far or self.so_far
        if self.progress:
            self.progress(left, done, so_far)

    def map(self, function: Callable[..., T], tasks: Iterable[tuple[Any, ...]]) -> Generator[T, None, None]:
        """Each task's result, in order, so that no answer depends on the workers. Each task also gets the deadline.

        A task that is lost is done again, or raises: it is never left out. Closing the iterator cancels the rest.
        """
        if self.executor is None:
            for task in tasks:
                self.deadline.check()
                yield function(*task, self.deadline)
            return
        pending: deque[tuple[tuple[Any, ...], Future[T]]] = deque()
        watch = ClusterWatch(self.executor)
        try:
            for task in tasks:
                pending.append((task, self._submit(function, task)))
                if len(pending) >= _AHEAD:
                    yield self._result(function, *pending.popleft(), watch)
            while pending:
                yield self._result(function, *pending.popleft(), watch)
        except (OutOfTime, ProcessLost):
            watch.check()  # the cause says more than its effect
            if watch.trouble:
                raise ProcessLost(watch.trouble) from None
            raise
        finally:
            for _, future in pending:
                future.cancel()

    def map_widely(self, function: Callable[..., T], tasks: Sequence[tuple[Any, ...]]) -> list[T]:
        """As `map`, for work that is long enough to pay for starting processes on the spare cores."""
        if self.executor is None and self.spare_cores > 1:
            processes = Processes(self.spare_cores)  # these outlive their executor, and serve the next call too
            try:
                return list(replace(self, executor=processes).map(function, tasks))
            except ProcessLost:  # nobody asked for processes, so their failure must not cost the answer
                self.spare_cores = 1
            finally:
                processes.shutdown(cancel_futures=True)
        return list(self.map(function, tasks))

    def prepare(self, *modules: str) -> None:
        """Let processes of our own start and import these modules, while this one still works alone."""
        if isinstance(self.executor, Processes):
            self.executor.prepare(modules)

    def _submit(self, function: Callable[..., T], task: tuple[Any, ...]) -> Future[T]:
        assert self.executor
        try:
            return self.executor.submit(partial(function, *task, self.deadline))  # whole, or Dask looks inside
        except Exception as error:
            raise ProcessLost(f"the workers take no more work: {error}") from None

    def _result(self, function: Callable[..., T], task: tuple[Any, ...], future: Future[T], watch: ClusterWatch) -> T:
        for tries_left in reversed(range(_TRIES)):
            try:
                while not future.done():
                    self.deadline.check()
                    watch.check()
                    wait([future], timeout=_POLL)
            finally:
                future.cancel()
            try:
                return future.result()
            except (OutOfTime, TooLarge, MemoryError):
                raise
            except (Exception, CancelledError) as error:
                cause = f"{type(error).__name__}: {error}"
            if tries_left:
                future = self._submit(function, task)
        raise ProcessLost(f"a piece of work was lost {_TRIES} times ({cause})")
