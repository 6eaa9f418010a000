"""A Prefect server for one run, in a child process that cannot outlive this one.

The two talk through pipes. The child loads Prefect, waits for a line on its standard input,
opens the database and answers with its port. It ends when its standard input closes, which the
operating system sees to however this process dies.
"""

import os
import secrets
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple, Self

from ...transforms.errors import LifeconvError
from .settings import PRIVATE

START_SECONDS = 300
"""A first start compiles Prefect and builds its database, perhaps behind another command's."""
STOP_SECONDS = 60

_SERVER_SETTINGS = {
    "PREFECT_SERVER_UI_ENABLED": "false",
    "PREFECT_SERVER_CSRF_PROTECTION_ENABLED": "false",
    "PREFECT_SERVER_API_BASE_PATH": "/api",
    "PREFECT_SERVER_DATABASE_MIGRATE_ON_START": "false",
    "PREFECT_SERVER_REGISTER_BLOCKS_ON_START": "false",
    "PREFECT_SERVER_MEMOIZE_BLOCK_AUTO_REGISTRATION": "false",
    "PREFECT_SERVER_EVENTS_STREAM_OUT_ENABLED": "false",
    "PREFECT_SERVER_LOGS_STREAM_OUT_ENABLED": "false",
    "PREFECT_SERVER_SERVICES_EVENT_PERSISTER_ENABLED": "false",
    "PREFECT_SERVER_SERVICES_TRIGGERS_ENABLED": "false",
    # At its end the recorder writes one last batch, which must have room for all that is left.
    "PREFECT_SERVER_SERVICES_TASK_RUN_RECORDER_BATCH_SIZE": "10000",
    "PREFECT_SERVER_SERVICES_TASK_RUN_RECORDER_FLUSH_INTERVAL": "1",
    "PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL": "ERROR",
}


def own_home() -> Path:
    """Apart from the user's database, which their own Prefect could not read once we migrate it."""
    return Path(os.environ.get("PREFECT_HOME") or "~/.prefect").expanduser().absolute() / "lifeconv"


def _environment(password: str) -> dict[str, str]:
    """None of the user's Prefect settings applies, as they describe another server."""
    kept = {name: value for name, value in os.environ.items() if not name.startswith("PREFECT_")}
    database = own_home() / "prefect.db"
    return (
        kept
        | PRIVATE
        | _SERVER_SETTINGS
        | {
            "PREFECT_HOME": str(own_home()),
            # A settings file in the current folder may name another database.
            "PREFECT_SERVER_DATABASE_CONNECTION_URL": f"sqlite+aiosqlite:///{database}",
            "PREFECT_SERVER_API_AUTH_STRING": password,
        }
    )


class Access(NamedTuple):
    url: str
    password: str


class EmbeddedServer:
    """Begins to load at once, and touches nothing until `open` is called."""

    def __init__(self) -> None:
        self._password = f"lifeconv:{secrets.token_urlsafe()}"
        self._log = tempfile.TemporaryFile()  # noqa: SIM115
        self._opened = False
        self._process = subprocess.Popen(
            # -P: a file in the user's folder must not stand in for a module.
            [sys.executable, "-P", "-m", f"{__package__}.server_process"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=self._log,
            bufsize=0,
            env=_environment(self._password),
            # Ctrl-C must not reach the server, which has yet to record the interrupted run.
            start_new_session=True,
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
        )

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def open(self) -> Access:
        assert self._process.stdin and self._process.stdout
        self._opened = True
        with suppress(OSError):  # It has died, and its log says why.
            self._process.stdin.write(b"\n")
        reader = ThreadPoolExecutor(1)
        answer = reader.submit(self._process.stdout.readline)
        reader.shutdown(wait=False)
        try:
            port = answer.result(START_SECONDS).strip()
        except TimeoutError:
            raise self._failure(f"no answer in {START_SECONDS} s") from None
        if not port.isdigit():
            self._log.seek(0)
            lines = self._log.read().decode(errors="replace").strip().splitlines()
            raise self._failure(lines[-1][:300] if lines else "it was ended")
        return Access(f"http://127.0.0.1:{int(port)}/api", self._password)

    def close(self) -> None:
        assert self._process.stdin and self._process.stdout
        self._process.stdin.close()
        with suppress(subprocess.TimeoutExpired):
            self._process.wait(STOP_SECONDS if self._opened else 0)
        self._process.kill()
        self._process.wait()
        self._process.stdout.close()
        self._log.close()

    @staticmethod
    def _failure(reason: str) -> LifeconvError:
        return LifeconvError(
            f"the embedded Prefect server did not start in {own_home()} ({reason}); set "
            "PREFECT_HOME to another folder, or run with --direct"
        )
