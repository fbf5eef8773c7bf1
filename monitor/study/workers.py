"""Runs cases in processes or on a Dask cluster. Workers stop when the command does, however it ends."""

import multiprocessing
import os
import signal
import threading
import time
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor, as_completed
from concurrent.futures.process import BrokenProcessPool
from contextlib import suppress
from typing import Any, Protocol, TypeVar

from dsp.errors import InputError

CONNECT_TIMEOUT_S = 10
NO_WORKERS_S = 20
"""A cluster gets this long to start or replace its workers."""
_POLL_S = 0.2
_Outcome_co = TypeVar("_Outcome_co", covariant=True)
_Outcome = TypeVar("_Outcome")


class Case(Protocol[_Outcome_co]):
    """Work on one case, which can be sent to another process."""

    def run(self, progress: Callable[[float], None] | None = None) -> _Outcome_co:
        """Do the work. It never raises, so that one bad case cannot stop the rest."""

    def failed(self, error: str) -> _Outcome_co:
        """Return the outcome of work that was lost."""


def run_cases(
    cases: Sequence[Case[_Outcome]], jobs: int = 1, scheduler: str | None = None, warn: Callable[[str], None] = print
) -> Generator[_Outcome, None, None]:
    """Run the cases here, in `jobs` processes, or on the cluster at `scheduler`. Yield each outcome as it comes."""
    if scheduler:
        yield from _on_cluster(cases, scheduler, warn)
    else:
        yield from _in_processes(cases, jobs) if jobs > 1 else (case.run() for case in cases)


def _in_processes(cases: Sequence[Case[_Outcome]], jobs: int) -> Iterator[_Outcome]:
    context, others = multiprocessing.get_context("spawn"), set(multiprocessing.active_children())
    pool, broken = ProcessPoolExecutor(min(jobs, len(cases)), context, _follow_parent), []
    try:
        futures = {pool.submit(case.run): case for case in cases}
        for future in as_completed(futures):
            case = futures.pop(future)  # or every outcome would stay in memory
            try:
                yield future.result()
            except BrokenProcessPool:
                broken.append(case)
    except BaseException:  # an interrupt; the next run does the unfinished cases again
        for worker in set(multiprocessing.active_children()) - others:
            worker.terminate()
        raise
    finally:
        pool.shutdown(cancel_futures=True)
    if broken and len(cases) == 1:
        yield cases[0].failed("Its process died, perhaps short of memory. Analyse it alone.")
    elif broken:
        # One dying process takes the whole pool with it; halving finds the case to blame.
        middle = len(broken) // 2
        for half in filter(None, (broken[:middle], broken[middle:])):
            yield from _in_processes(half, jobs)


def _follow_parent() -> None:
    """Leave Ctrl-C to the parent, and end when that is killed."""

    def exit_with_parent() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=exit_with_parent, daemon=True).start()


def _on_cluster(cases: Sequence[Case[_Outcome]], address: str, warn: Callable[[str], None]) -> Iterator[_Outcome]:
    try:
        import distributed
    except ImportError:
        raise InputError('--scheduler needs Dask. Install the extra: pip install ".[cluster]".') from None
    try:
        client = distributed.Client(address, timeout=CONNECT_TIMEOUT_S, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"No Dask scheduler answers at {address} ({error}). Give its address, as tcp://HOST:8786."
        ) from None
    try:
        waiting = {client.submit(_run_while_wanted, case, pure=False): case for case in cases}
        had_workers_at, has_warned = time.monotonic(), False
        while waiting:
            done = [future for future in waiting if future.status in ("finished", "error")]
            n_workers = _count_workers(client)
            if n_workers is None or any(future.cancelled() for future in waiting):
                raise InputError(f"The Dask scheduler at {address} has gone away. Start it, and run this again.")
            yield from (_outcome(future, waiting.pop(future)) for future in done)
            had_workers_at = time.monotonic() if n_workers else had_workers_at
            if not (n_workers or has_warned):
                warn(f"The cluster at {address} has no workers. Waiting {NO_WORKERS_S} s for one.")
                has_warned = True
            if waiting and time.monotonic() - had_workers_at > NO_WORKERS_S:
                raise InputError(
                    f"The cluster has no workers. Start some with `dask worker {address}`, and run this again."
                )
            time.sleep(_POLL_S)
    finally:
        with suppress(OSError):
            client.close(timeout=CONNECT_TIMEOUT_S)


def _count_workers(client: Any) -> int | None:
    """Return None if the scheduler does not answer."""
    try:
        return len(client.sync(client.scheduler.ncores, callback_timeout=CONNECT_TIMEOUT_S))
    except Exception:  # what a closed connection raises depends on when it closed
        return None


def _outcome(future: Any, case: Case[_Outcome]) -> _Outcome:
    try:
        outcome: _Outcome = future.result(timeout=CONNECT_TIMEOUT_S)
    except Exception as error:
        remedy = "Each worker needs this wakewatch, and the same paths."
        return case.failed(f"The cluster failed on it ({type(error).__name__}: {error}). {remedy}")
    return outcome


def _run_while_wanted(case: Case[_Outcome]) -> _Outcome:
    """Run a case on a Dask worker. Dask only marks a running task as cancelled, so the task has to look."""
    import distributed

    worker = distributed.get_worker()
    task = worker.state.tasks[worker.get_current_task()]

    def check(_: float) -> None:
        if task.state == "cancelled":
            raise InputError("It was stopped.")

    return case.run(check)
