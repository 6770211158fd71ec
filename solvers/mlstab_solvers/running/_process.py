"""Work in a process that can be ended, since a call into FLINT or z3 cannot be interrupted.

The child is a fresh interpreter that never imports the user's main module. So this works in a notebook,
on Windows, and in a script with no `__main__` guard.
"""

import contextlib
import faulthandler
import importlib
import math
import os
import pickle
import sys
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any, BinaryIO, TypeVar

from ._child import Child, ProcessLost
from ._clock import Deadline

T = TypeVar("T")
Listener = Callable[..., None]

_GRACE = 0.35  # seconds in which work that watches the deadline itself can report what it has
_ONE_THREAD = dict.fromkeys(["OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"], "1")
_START = (
    "import pickle, sys; sys.path[:] = pickle.load(sys.stdin.buffer); "
    "from mlstab_solvers.running._process import serve; serve()"
)


class _News(tuple[Any, ...]):
    """What a child tells before it answers."""


_parent: list[BinaryIO] = []  # in a child, the pipe to its parent


def _send(message: Any) -> None:
    for pipe in _parent:
        pipe.write(pickle.dumps(message))
        pipe.flush()


def tell(*news: Any) -> None:
    """In a child, call the `listen` that its parent gave to `apart`."""
    _send(_News(news))


class _Worker(Child):
    def __init__(self) -> None:
        super().__init__([sys.executable, "-P", "-c", _START], {**os.environ, **_ONE_THREAD})
        self._ready = False

    def _ask(self, message: Any, listen: Listener | None = None) -> Any:
        assert self.process.stdin and self.process.stdout
        self.process.stdin.write(pickle.dumps(message))
        self.process.stdin.flush()
        while isinstance(reply := pickle.load(self.process.stdout), _News):
            if listen:
                listen(*reply)
        return reply

    def call(
        self, function: Callable[..., T], arguments: tuple[Any, ...], deadline: Deadline, listen: Listener | None = None
    ) -> T:
        timer = threading.Timer(min(deadline.left + _GRACE, threading.TIMEOUT_MAX), self.kill)
        timer.daemon = True
        timer.start()
        try:
            self._ready = self._ready or self._ask(sys.path)
            failed, answer = self._ask((function, arguments, deadline.left), listen)
        except (OSError, EOFError, pickle.UnpicklingError):
            self.close()
            deadline.check()
            raise ProcessLost(f"a solver's process died with status {self.process.returncode}") from None
        except BaseException:
            self.close()
            raise
        finally:
            timer.cancel()
        _idle.append(self)
        if failed:
            raise answer
        return answer


_idle: list[_Worker] = []


def _worker() -> _Worker:
    with contextlib.suppress(IndexError):
        while (worker := _idle.pop()).process.poll() is not None:
            worker.close()
        return worker
    return _Worker()


def apart(function: Callable[..., T], *arguments: Any, deadline: Deadline, listen: Listener | None = None) -> T:
    """Call a module's function in another process, which is ended soon after the deadline."""
    deadline.check()
    return _worker().call(function, arguments, deadline, listen)


def _load(modules: Sequence[str]) -> None:
    for module in modules:
        importlib.import_module(module)


class Processes(ThreadPoolExecutor):
    """An executor whose threads each drive a process. Cancelling at shutdown ends running work too."""

    def __init__(self, workers: int) -> None:
        super().__init__(workers)
        self._workers = workers
        self._busy: set[_Worker] = set()
        self._cancelled = False

    def submit(self, function: Callable[..., T], /, *arguments: Any) -> Future[T]:  # type: ignore[override]
        return super().submit(self._call, function, arguments)

    def prepare(self, modules: Sequence[str]) -> None:
        for _ in range(self._workers):
            self.submit(_load, modules)

    def _call(self, function: Callable[..., T], arguments: tuple[Any, ...]) -> T:
        self._busy.add(worker := _worker())
        try:
            if self._cancelled:
                worker.kill()
            return worker.call(function, arguments, Deadline())
        finally:
            self._busy.discard(worker)

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        if cancel_futures:
            self._cancelled = True
            super().shutdown(wait=False, cancel_futures=True)
            for worker in list(self._busy):
                worker.kill()
        super().shutdown(wait=wait)


def serve() -> None:
    """The child's side: answer calls until the pipe closes."""
    _parent.append(os.fdopen(os.dup(1), "wb"))
    os.dup2(2, 1)  # whatever a library prints must stay out of the pipe
    reply: Any = True
    while True:
        _send(reply)
        try:
            function, arguments, seconds = pickle.load(sys.stdin.buffer)
        except EOFError:
            return
        if seconds < math.inf:
            # This watchdog needs no interpreter lock, so it ends an orphan on Windows too, where there is no guard.
            faulthandler.dump_traceback_later(seconds + 4 * _GRACE, exit=True)
        try:
            reply = False, function(*arguments)
        except Exception as error:
            reply = True, error
        faulthandler.cancel_dump_traceback_later()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_idle.clear)
