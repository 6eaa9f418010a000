"""How a job's steps are run. A job is written once, against `Runner`, and knows no Prefect."""

from collections.abc import Callable, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from contextvars import ContextVar, copy_context
from itertools import islice
from typing import Any, Protocol, TypeVar

from .progress import Progress
from .retries import with_retries
from .workers import worker_count

IN_OWN_FLOW = ContextVar("in_own_flow", default=False)
"""Whether a flow run has been started for the job at hand already."""

T = TypeVar("T")


class Runner(Protocol):
    """Runs tasks.

    A task may be run again after a fault, so it must overwrite what it writes, and keep what it
    reads until its result is on record.
    """

    def step(self, function: Callable[..., T], *args: Any) -> T:
        """One task, `function(*args)`, always in this process."""
        ...

    def map(self, function: Callable[..., T], items: Sequence[Any], *shared: Any) -> list[T]:
        """One task `function(item, *shared)` for each item; the results in the items' order.

        The tasks may run on other machines: the function is module-level, and arguments and
        results are small and picklable. The first error cancels the tasks that have not started.
        """
        ...


class Result(Protocol):
    @property
    def passed(self) -> bool: ...

    @property
    def markdown(self) -> str: ...


AnyResult = TypeVar("AnyResult", bound=Result)


class DirectRunner:
    """Threads of this process. Polars, DuckDB and the roll release the interpreter's lock."""

    def step(self, function: Callable[..., T], *args: Any) -> T:
        return with_retries(function, *args)

    def map(self, function: Callable[..., T], items: Sequence[Any], *shared: Any) -> list[T]:
        workers = max(1, min(worker_count(), len(items)))
        with ThreadPoolExecutor(workers) as threads:
            # The context tells a task which flow run it belongs to.
            return gather(
                task_name(function),
                lambda item: threads.submit(copy_context().run, self.step, function, item, *shared),
                items,
                workers,
            )


def gather(
    name: str, submit: Callable[[Any], Future[T]], items: Sequence[Any], at_once: int
) -> list[T]:
    """Submit each item, with at most `at_once` unfinished, and return the results in order."""
    waiting = enumerate(items)
    running: dict[Future[T], int] = {}
    results: dict[int, T] = {}
    with Progress(name, len(items)) as progress:
        try:
            while len(results) < len(items):
                for index, item in islice(waiting, at_once - len(running)):
                    running[submit(item)] = index
                finished, _ = wait(running, timeout=1, return_when=FIRST_COMPLETED)
                for future in sorted(finished, key=running.__getitem__):
                    results[running.pop(future)] = future.result()
                progress.show(len(results))
        except Exception:
            # The caller will clear its folders away, so nothing may still be writing to them.
            wait(running)
            raise
    return [results[index] for index in range(len(items))]


def task_name(function: Callable[..., Any]) -> str:
    return function.__name__.strip("_").replace("_", " ")
