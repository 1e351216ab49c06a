"""Running many fits side by side."""

import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

from pysvy._errors import InputError, check_whole
from pysvy._runtime import progress_bar

Task = TypeVar("Task")
Result = TypeVar("Result")


def run_replicates(
    work: Callable[[Task], Result], tasks: Sequence[Task], label: str, threads: int | None
) -> tuple[list[Result], int]:
    """The results in order, and how many tasks failed. Kernels release the GIL, so threads do."""
    results, failure = [], None
    pool = ThreadPoolExecutor(
        os.cpu_count() if threads is None else check_whole("threads", threads, 1)
    )
    try:
        with progress_bar(label, "replicates", len(tasks)) as bar:
            for future in [pool.submit(work, task) for task in tasks]:
                try:
                    results.append(future.result())
                except InputError as error:
                    failure = error
                bar.update()
    finally:
        pool.shutdown(wait=False, cancel_futures=True)
    if failure and len(results) < 2:
        raise failure
    return results, len(tasks) - len(results)
