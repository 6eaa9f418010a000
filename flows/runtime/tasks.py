"""A runner whose tasks are Prefect's."""

from collections.abc import Callable
from typing import Any, Generic, TypeVar

from prefect import Task
from prefect.cache_policies import NO_CACHE

from .runner import DirectRunner, task_name, with_retries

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


class PrefectRunner(DirectRunner):
    def step(self, function: Callable[..., T], *args: Any) -> T:
        return task_for(function)(Sealed((function, args))).value
