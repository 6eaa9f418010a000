"""A runner whose tasks are Prefect's."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

from prefect import State, Task
from prefect.cache_policies import NO_CACHE

from .retries import RETRY_DELAYS, attempt, is_passing
from .runner import DirectRunner, task_name
from .session import stop_if_cancelled
from .settings import SEND, sends_verdict_alone

WITHHELD = f"the run could not be made; {SEND}=verdict keeps the reason on its own machine"

T = TypeVar("T")


class Sealed(Generic[T]):
    """A value that Prefect passes on as it is. It would search and rebuild any that it knows."""

    def __init__(self, value: T) -> None:
        self.value = value


@dataclass(repr=False)
class Withheld(Exception):
    """Carries an error past Prefect, which would log its text on the server."""

    error: Exception

    def __str__(self) -> str:
        return WITHHELD

    def __repr__(self) -> str:
        return "Withheld()"

    def __reduce__(self) -> tuple[type, tuple[Exception]]:
        return Withheld, (self.error,)


def unwrapped(error: BaseException) -> BaseException:
    return error.error if isinstance(error, Withheld) else error


def task_for(function: Callable[..., T]) -> Task[[Sealed[tuple[Any, ...]]], Sealed[T]]:
    """A step as a task of its name, which Prefect tries again after a passing fault."""
    verdict_alone = sends_verdict_alone()

    def run(arguments: Sealed[tuple[Any, ...]]) -> Sealed[T]:
        try:
            return Sealed(attempt(function, *arguments.value))
        except Exception as error:
            if verdict_alone:
                raise Withheld(error) from None
            raise

    run.__qualname__ = function.__name__  # Prefect groups the runs of a task by this.
    return Task(
        run,
        name=task_name(function),
        retries=len(RETRY_DELAYS),
        retry_delay_seconds=list(RETRY_DELAYS),
        retry_condition_fn=_may_pass,
        # Prefect's cache goes by a file's name, and would return stale results after it changes.
        cache_policy=NO_CACHE,
        persist_result=False,
    )


def _may_pass(task: object, task_run: object, state: State[Any]) -> bool:
    return isinstance(state.data, Exception) and is_passing(unwrapped(state.data))


class PrefectRunner(DirectRunner):
    def step(self, function: Callable[..., T], *args: Any) -> T:
        stop_if_cancelled()
        try:
            return task_for(function)(Sealed(args)).value
        except Withheld as withheld:
            raise withheld.error from None
