"""Independent pieces of work, done in this process, in local processes or on a Dask cluster."""

from __future__ import annotations

import os
import signal
import sys
import threading
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from types import TracebackType
from typing import Any, TypeVar

from netopt.errors import ComputationError, InputError
from netopt.tasks.settings import Settings

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")

_AHEAD = 4  # pieces in flight for each worker
_CONNECT_SECONDS = 5
_NO_WORKER_SECONDS = 60  # a cluster may be starting or replacing its workers
_CLEAN_UP_SECONDS = 2


def worker_settings(settings: Settings) -> Settings:
    """What to send with a piece of work: a callback does not travel, and a worker starts no workers."""
    return replace(settings, progress=None, jobs=None, scheduler=None)


class Workers:
    """A context manager. Processes are started, and the cluster is contacted, on first use."""

    def __init__(self, settings: Settings) -> None:
        if settings.scheduler and (settings.jobs or 1) > 1:
            raise InputError("--jobs and --scheduler are two ways to share out the work", remedy="Keep one.")
        self._scheduler, self._jobs = settings.scheduler, settings.jobs or 1
        self._pool: _Processes | _Cluster | None = None

    def __enter__(self) -> Workers:
        return self

    def __exit__(self, kind: type | None, error: BaseException | None, trace: TracebackType | None) -> None:
        self.close()

    def close(self) -> None:
        """End what is still running."""
        pool, self._pool = self._pool, None
        if pool:
            pool.close()

    @property
    def in_process(self) -> bool:
        return not self._scheduler and self._jobs == 1

    @property
    def count(self) -> int:
        """How many pieces can be worked on at once."""
        return self._started().count if self._scheduler else self._jobs

    def map(self, function: Callable[[Item], Outcome], items: Iterable[Item]) -> Iterator[Outcome]:
        """Results in the order of `items`, of which only a few are taken ahead. Both arguments must pickle."""
        if self.in_process:
            yield from map(function, items)
            return
        pool = self._started()
        pending: deque[Any] = deque()
        try:
            for item in items:
                pending.append(pool.submit(function, item))
                if len(pending) >= _AHEAD * pool.count:
                    yield pool.result(pending.popleft())
            while pending:
                yield pool.result(pending.popleft())
        finally:
            for future in pending if self._pool is pool else ():
                future.cancel()

    def _started(self) -> _Processes | _Cluster:
        if self._pool is None:
            self._pool = _Cluster(self._scheduler) if self._scheduler else _Processes(self._jobs)
        return self._pool


class _Processes:
    def __init__(self, count: int) -> None:
        import multiprocessing
        from concurrent.futures import ProcessPoolExecutor

        # Forking saves the imports and needs no `__main__` guard in a script, but is unsafe beside other threads.
        forks = sys.platform == "linux" and threading.active_count() == 1
        context = multiprocessing.get_context("fork" if forks else "spawn")
        self.count = count
        self._stop_heard, self._stop = context.Pipe(duplex=False)
        self._executor = ProcessPoolExecutor(count, context, _prepare_worker, (self._stop_heard,))

    def submit(self, function: Callable[[Any], Any], item: Any) -> Any:
        return self._guarded(lambda: self._executor.submit(_work, function, item))

    def result(self, future: Any) -> Any:
        return self._guarded(future.result)

    def _guarded(self, action: Callable[[], Any]) -> Any:
        from concurrent.futures import BrokenExecutor

        try:
            return action()
        except BrokenExecutor:
            remedy = 'If memory ran out, use fewer --jobs. A script needs an `if __name__ == "__main__":` guard.'
            raise ComputationError("a worker process ended without a result", remedy=remedy) from None

    def close(self) -> None:
        self._stop.send(None)  # nobody reads it, so every worker sees it
        self._executor.shutdown(cancel_futures=True)
        self._stop.close()
        self._stop_heard.close()


class _ThisWorker:
    busy = False
    stopped = False


def _prepare_worker(stop: Any) -> None:
    signal.signal(signal.SIGINT, _interrupt_work)
    threading.Thread(target=_await_stop, args=(stop,), daemon=True).start()


def _interrupt_work(number: int, frame: object) -> None:
    """Once only, so that the work can clean up after itself: a simulator's process must not be left behind."""
    first, _ThisWorker.stopped = not _ThisWorker.stopped, True
    if first and _ThisWorker.busy:
        raise KeyboardInterrupt


def _await_stop(stop: Any) -> None:
    from multiprocessing import connection, parent_process

    parent = parent_process()
    assert parent is not None
    connection.wait([stop, parent.sentinel])
    if sys.platform == "win32":
        signal.raise_signal(signal.SIGINT)
    else:
        signal.pthread_kill(threading.main_thread().ident or 0, signal.SIGINT)
    parent.join()  # returns only if the parent was killed
    time.sleep(_CLEAN_UP_SECONDS)
    os._exit(1)


def _work(function: Callable[[Item], Outcome], item: Item) -> Outcome:
    _ThisWorker.busy = True
    try:
        if _ThisWorker.stopped:
            raise KeyboardInterrupt
        return function(item)
    finally:
        _ThisWorker.busy = False


class _Cluster:
    """Dask runs a piece again if its worker dies."""

    def __init__(self, address: str) -> None:
        try:
            import distributed
        except ImportError:
            raise InputError("--scheduler needs Dask", remedy="Run: pip install 'dask[distributed]'") from None
        self._dask, self._address = distributed, address
        try:
            self._client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError, TypeError, RuntimeError) as error:
            remedy = "Give the address that `dask scheduler` printed, such as tcp://HOST:8786."
            raise InputError(f"no Dask scheduler answers at '{address}' ({error})", remedy=remedy) from None
        self.count = max(self._threads(), 1)

    def _threads(self) -> int:
        return sum(self._client.nthreads().values())

    def submit(self, function: Callable[[Any], Any], item: Any) -> Any:
        from functools import partial

        if self._client.status != "running":
            raise self._lost()
        # Bound to the function, because Dask would look into an argument for tasks and keys of its own.
        return self._client.submit(partial(function, item), pure=False)

    def result(self, future: Any) -> Any:
        from concurrent.futures import CancelledError

        try:
            self._await(future)
            return future.result()
        except self._dask.KilledWorker:
            remedy = "See the workers' logs: they need enough memory, and the same version of netopt."
            raise ComputationError("a piece of work killed every worker that tried it", remedy=remedy) from None
        except ImportError as error:
            remedy = "Install the same version of netopt on the scheduler and on every worker."
            raise ComputationError(f"the cluster cannot run netopt: {error}", remedy=remedy) from None
        except CancelledError:
            raise self._lost() from None

    def _await(self, future: Any) -> None:
        last_seen = time.monotonic()
        while not future.done():
            try:
                future.exception(timeout=1)
            except TimeoutError:
                if self._client.status != "running":
                    raise self._lost() from None
                if threads := self._threads():
                    self.count, last_seen = threads, time.monotonic()
                elif time.monotonic() - last_seen > _NO_WORKER_SECONDS:
                    cause = f"the cluster at '{self._address}' has had no worker for {_NO_WORKER_SECONDS} s"
                    raise ComputationError(cause, remedy=f"Start one: dask worker {self._address}") from None

    def _lost(self) -> ComputationError:
        return ComputationError(f"the connection to the Dask scheduler at '{self._address}' was lost")

    def close(self) -> None:
        self._client.close()
