"""This process's connection to a Prefect server."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any
from urllib.parse import urlsplit

from prefect.client.orchestration import get_client
from prefect.events.worker import EventsWorker
from prefect.logging.handlers import APILogWorker
from prefect.settings import get_current_settings, temporary_settings

from ...transforms.errors import LifeconvError
from .embedded import Access

FLUSH_SECONDS = 30


def named_server() -> str | None:
    return get_current_settings().api.url


def check_named_server() -> None:
    try:
        with get_client(sync_client=True) as client:
            # Unlike the health check, this needs the right password.
            client.api_version()
    except Exception as error:
        url = urlsplit(named_server() or "")
        shown = url._replace(netloc=url.netloc.rpartition("@")[2]).geturl()
        response = getattr(error, "response", None)
        reason = type(error).__name__ if response is None else f"HTTP {response.status_code}"
        raise LifeconvError(
            f"the Prefect server at {shown} cannot be used ({reason}); start it, correct "
            "PREFECT_API_URL and its credentials, or run with --direct"
        ) from None


@contextmanager
def using(server: Access) -> Iterator[None]:
    """Send flow runs to the embedded server, and all their records before it stops."""
    updates: dict[Any, Any] = {
        "PREFECT_API_URL": server.url,
        "PREFECT_API_AUTH_STRING": server.password,
        "PREFECT_CLIENT_CSRF_SUPPORT_ENABLED": False,
        "PREFECT_CLIENT_SERVER_VERSION_CHECK_ENABLED": False,
    }
    with temporary_settings(updates):
        try:
            yield
        finally:
            flush_records()


def flush_records() -> None:
    """Stop Prefect's background senders, which would go on using a server that has gone."""
    EventsWorker.drain_all(timeout=FLUSH_SECONDS)
    APILogWorker.drain_all(timeout=FLUSH_SECONDS)
