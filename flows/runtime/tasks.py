"""A runner whose tasks are Prefect's."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextvars import copy_context
from typing import Any, Generic, TypeVar

from prefect import Task
from prefect.cache_policies import NO_CACHE

from .runner import gather, task_name, with_retries
from .workers import in_worker, worker_count

T = TypeVar("T")


class Sealed(Generic[T]):
    """A value that Prefect passes on as it is. It would search and rebuild any that it knows."""

    def __init__(self, value: T) -> None:
        self.value = value


Call = Sealed[tuple[Callable[..., Any], tuple[Any, ...]]]


def _run(call: Call) -> Sealed[Any]:
    function, args = call.value
    return Sealed(with_retries(function, *args))


def task_for(function: Callable[..., Any]) -> Task[[Call], Sealed[Any]]:
    # Prefect's cache goes by a file's name, and would return stale results after it changes.
    return Task(_run, name=task_name(function), cache_policy=NO_CACHE, persist_result=False)


class PrefectRunner:
    """Inside a flow run: tasks in threads, which hand partitions to worker processes if any."""

    def step(self, function: Callable[..., T], *args: Any) -> T:
        return task_for(function)(Sealed((function, args))).value

    def map(self, function: Callable[..., T], items: Sequence[Any], *shared: Any) -> list[T]:
        task, workers = task_for(function), worker_count()

        def run(item: Any) -> T:
            return task(Sealed((in_worker, (function, item, *shared)))).value

        with ThreadPoolExecutor(workers) as threads:
            # The context tells a task which flow run it belongs to.
            return gather(
                task.name,
                lambda item: threads.submit(copy_context().run, run, item),
                items,
                workers,
            )
