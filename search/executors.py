"""Where jobs run: in this process, on this machine's cores, or on a Dask cluster."""

import math
import os
import pickle
import signal
import threading
import time
from collections.abc import Callable, Collection, Iterator
from concurrent import futures
from concurrent.futures import Future
from contextlib import contextmanager, suppress
from typing import Any

import loky
import psutil
import threadpoolctl

from embodied_worm.errors import InputError
from embodied_worm.progress import note

_ONE_THREAD = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"
)
_PATIENCE = 4.0  # s of silence at the start, after which the user is told why
RESUME = "Run the same command again to resume."


class Executor:
    """Runs each job at once in this process. The others spread them out."""

    workers = 1
    job_seconds = 0.25  # long enough to outweigh sending a job, short enough for live progress

    def __init__(self) -> None:
        self._limit = threadpoolctl.threadpool_limits(1)

    @property
    def capacity(self) -> int:
        """How many jobs to have under way."""
        return 1

    def submit(self, function: Callable[..., Any], *arguments: Any) -> Future[Any]:
        future: Future[Any] = Future()
        future.set_result(function(*arguments))
        return future

    def finished(self, jobs: Collection[Future[Any]]) -> dict[Future[Any], Any]:
        """Wait a moment for some of `jobs`, and return the results of those that are done."""
        done, _ = futures.wait(jobs, timeout=0.5, return_when=futures.FIRST_COMPLETED)
        return {job: job.result() for job in done}

    def close(self) -> None:
        self._limit.restore_original_limits()


def _serve(parent: int) -> None:
    """Prepare a local worker: Ctrl-C is the parent's to handle, and no worker outlives it."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def watch() -> None:
        with suppress(psutil.NoSuchProcess):
            process = psutil.Process(parent)
            while process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
                time.sleep(0.2)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


@contextmanager
def _interrupts_held() -> Iterator[None]:
    """Hold Ctrl-C back, so that a worker started meanwhile is deaf to it from its first moment."""
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


@contextmanager
def _explaining_failures() -> Iterator[None]:
    try:
        yield
    except pickle.PicklingError as error:
        raise InputError(
            "the fitness function holds something that cannot be sent to another process, such "
            "as an open file or a lock. Create it inside the function, or use one worker."
        ) from error
    except futures.BrokenExecutor as error:
        raise InputError(
            "a worker process died, or could not load its job. It may have been killed or have "
            f"run out of memory. {RESUME} If it happens again, use one worker."
        ) from error


class LocalExecutor(Executor):
    """Worker processes. loky sends lambdas and closures, and needs no main guard."""

    def __init__(self, workers: int) -> None:
        self.workers, self._silent_since = workers, time.monotonic()
        self._pool = loky.ProcessPoolExecutor(
            workers, initializer=_serve, initargs=(os.getpid(),), env=_ONE_THREAD
        )

    @property
    def capacity(self) -> int:
        return self.workers + 1  # one waiting, so that no worker idles between jobs

    def submit(self, function: Callable[..., Any], *arguments: Any) -> Future[Any]:
        with _explaining_failures(), _interrupts_held():
            return self._pool.submit(function, *arguments)

    def finished(self, jobs: Collection[Future[Any]]) -> dict[Future[Any], Any]:
        with _explaining_failures():
            results = super().finished(jobs)
        if results:
            self._silent_since = math.inf
        elif time.monotonic() - self._silent_since > _PATIENCE:
            self._silent_since = math.inf
            note("The workers are starting. The first time, they compile for some seconds.")
        return results

    def close(self) -> None:
        self._pool.shutdown(wait=True, kill_workers=True)
