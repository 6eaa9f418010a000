"""This process's connection to a Prefect server."""

import logging
import os
import sys
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from typing import Any
from urllib.parse import urlsplit

from httpx import HTTPError
from prefect.client.orchestration import get_client
from prefect.context import FlowRunContext, TaskRunContext
from prefect.events.worker import EventsWorker
from prefect.exceptions import PrefectException
from prefect.logging.handlers import APILogWorker, PrefectConsoleHandler
from prefect.settings import get_current_settings, temporary_settings

from ...transforms.errors import LifeconvError
from ...transforms.text import printable
from .embedded import Access
from .settings import CONSOLE_LEVEL, SEND, environment, sends_verdict_alone, without_proxy

FLUSH_SECONDS = 30
_EMBEDDED = ContextVar("embedded", default=False)


def is_embedded() -> bool:
    return _EMBEDDED.get()


def in_a_run() -> bool:
    return bool(FlowRunContext.get() or TaskRunContext.get())


def named_server() -> str | None:
    """The address of the server that Prefect's settings name, without any password in it."""
    url = urlsplit(get_current_settings().api.url or "")
    return url._replace(netloc=url.netloc.rpartition("@")[2]).geturl() or None


def check_named_server() -> None:
    try:
        with get_client(sync_client=True) as client:
            # Unlike the health check, this needs the right password.
            client.api_version()
    except Exception as error:
        response = getattr(error, "response", None)
        reason = type(error).__name__ if response is None else f"HTTP {response.status_code}"
        raise LifeconvError(
            f"the Prefect server at {named_server()} cannot be used ({reason}); start it, correct "
            "PREFECT_API_URL and its credentials, or run with --direct"
        ) from None


def announce_server() -> None:
    """A profile can name a server that its user has forgotten."""
    if named_server() and not is_embedded():
        more = f"totals and errors; {SEND}=verdict sends the verdict alone"
        sent = "verdict" if sends_verdict_alone() else more
        tell(f"the Prefect server at {named_server()} is sent this run's {sent}")


def tell(message: object) -> None:
    print("lifeconv: " + printable(str(message), keep="\n"), file=sys.stderr, flush=True)


def is_cancelled() -> bool:
    """Prefect stops only the runs that it has started itself, so a run asks between its tasks."""
    context = FlowRunContext.get()
    assert context and context.flow_run, "no flow is running"
    with suppress(HTTPError, PrefectException), get_client(sync_client=True) as client:
        state = client.read_flow_run(context.flow_run.id).state
        return bool(state and (state.is_cancelling() or state.is_cancelled()))
    return False


def stop_if_cancelled() -> None:
    if is_cancelled():
        raise LifeconvError("the run was cancelled in Prefect. The last good state stands.")


@contextmanager
def quiet() -> Iterator[None]:
    """Prefect would print a traceback for each fault that lifeconv then reports itself."""
    handlers = () if CONSOLE_LEVEL in os.environ else logging.root.handlers
    levels = {each: each.level for each in handlers if isinstance(each, PrefectConsoleHandler)}
    for handler in levels:
        handler.setLevel(logging.CRITICAL)
    try:
        yield
    finally:
        for handler, level in levels.items():
            handler.setLevel(level)


@contextmanager
def using(server: Access) -> Iterator[None]:
    """Send flow runs to the embedded server, and all their records before it stops."""
    updates: dict[Any, Any] = {
        "PREFECT_API_URL": server.url,
        "PREFECT_API_AUTH_STRING": server.password,
        "PREFECT_CLIENT_CSRF_SUPPORT_ENABLED": False,
        "PREFECT_CLIENT_SERVER_VERSION_CHECK_ENABLED": False,
    }
    token = _EMBEDDED.set(True)
    with environment(without_proxy()), temporary_settings(updates):
        try:
            yield
        finally:
            _EMBEDDED.reset(token)
            flush_records()


def flush_records() -> None:
    """Stop Prefect's background senders, which would go on using a server that has gone."""
    # In a thread that runs an event loop, as a notebook's does, Prefect would not wait for them.
    with ThreadPoolExecutor(1) as thread:
        for sender in (EventsWorker, APILogWorker):
            thread.submit(sender.drain_all, timeout=FLUSH_SECONDS).result()
