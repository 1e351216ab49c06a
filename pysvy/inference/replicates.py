"""Running many fits side by side, on this computer or on others."""

import os
from collections.abc import Callable, Sequence
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from functools import partial
from typing import Any, TypeVar

from pysvy._errors import InputError, check_whole, warn
from pysvy._runtime import progress_bar

Task = TypeVar("Task")
Result = TypeVar("Result")


def run_replicates(
    work: Callable[[Task], Result],
    tasks: Sequence[Task],
    label: str,
    threads: int | None,
    executor: Executor | None = None,
) -> tuple[list[Result], int]:
    """The results in order, and how many tasks failed by raising an `InputError`.

    Without an executor they run on threads, as kernels release the GIL. For other executors `work`
    must pickle. A task's result may depend on nothing but the task, so that one which is lost with
    its worker can be run again here.
    """
    if executor is not None and not callable(getattr(executor, "submit", None)):
        raise InputError(
            "executor must be a concurrent.futures executor. For Dask, give client.get_executor()."
        )
    workers = os.cpu_count() if threads is None else check_whole("threads", threads, 1)
    pool, attempt = executor or ThreadPoolExecutor(workers), partial(_attempt, work)
    futures: list[Future[Any]] = []
    outcomes, lost = [], []
    try:
        futures.extend(_submit(pool, attempt, task) for task in tasks)
        with progress_bar(label, "replicates", len(tasks)) as bar:
            for task, future in zip(tasks, futures, strict=True):
                try:
                    outcomes.append(future.result())
                except Exception as error:
                    if executor is None:
                        raise
                    lost.append(error)
                    outcomes.append(attempt(task))
                bar.update()
    finally:
        for future in futures:
            future.cancel()
        if executor is None:
            pool.shutdown(wait=False)
    if lost:
        warn(
            f"The executor lost {len(lost):,} replicates ({type(lost[0]).__name__}), so they "
            "were run here."
        )
    failures = [outcome for outcome in outcomes if isinstance(outcome, InputError)]
    if failures and len(tasks) - len(failures) < 2:
        raise failures[0]
    return [outcome for outcome in outcomes if not isinstance(outcome, InputError)], len(failures)


def _attempt(work: Callable[[Task], Result], task: Task) -> Result | InputError:
    try:
        return work(task)
    except InputError as error:
        return error


def _submit(pool: Executor, work: Callable[[Task], Any], task: Task) -> Future[Any]:
    try:
        return pool.submit(work, task)
    except RuntimeError as error:
        refused: Future[Any] = Future()
        refused.set_exception(error)
        return refused
