"""The embedded server's own process. `embedded` starts it, and says how the two talk."""

import asyncio
import gc
import os
import socket
import sys
import threading
from typing import BinaryIO

GRACE_SECONDS = 20


class Parent:
    """Watches the pipe from the parent, and ends this process when it closes."""

    def __init__(self) -> None:
        self.wants_server = threading.Event()
        self.is_gone = threading.Event()
        self.is_served = threading.Event()
        self.migrating = threading.Lock()
        # On Windows, a library that loads would wait for as long as standard input is being read.
        pipe = os.dup(0)
        os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
        threading.Thread(target=self._watch, args=[pipe], daemon=True).start()

    def _watch(self, pipe: int) -> None:
        while os.read(pipe, 1):
            self.wants_server.set()
        self.is_gone.set()
        # Half a migration would spoil the database for every later run.
        with self.migrating:
            if self.is_served.is_set():
                threading.Event().wait(GRACE_SECONDS)
            os._exit(0)


async def serve(parent: Parent, answer: BinaryIO) -> None:
    import uvicorn
    from filelock import FileLock
    from prefect.server import api
    from prefect.server.api import server
    from prefect.server.database import provide_database_interface
    from prefect.settings import get_current_settings

    # FastAPI builds each router when a request first passes it, so those of a run go first.
    used = [api.flows, api.flow_runs, api.artifacts, api.logs, api.events, api.admin]
    first = [module.router for module in used]
    rest = [router for router in server.API_ROUTERS if all(router is not each for each in first)]
    server.API_ROUTERS = (*first, *rest)
    app = server.create_app(ephemeral=True)

    parent.wants_server.wait()
    home = get_current_settings().home
    home.mkdir(parents=True, exist_ok=True)
    with FileLock(home / "lifeconv-migration.lock"), parent.migrating:
        await provide_database_interface().create_db()
    gc.freeze()
    gc.enable()

    listener = socket.create_server(("127.0.0.1", 0))
    web = uvicorn.Server(
        uvicorn.Config(app, lifespan="off", log_level="error", timeout_graceful_shutdown=2)
    )
    async with app.router.lifespan_context(app):
        serving = asyncio.create_task(web.serve([listener]))
        parent.is_served.set()
        answer.write(b"%d\n" % listener.getsockname()[1])
        gone = asyncio.create_task(asyncio.to_thread(parent.is_gone.wait))
        await asyncio.wait([serving, gone], return_when=asyncio.FIRST_COMPLETED)
        web.should_exit = True
        await serving
    await (await provide_database_interface().engine()).dispose()


def main() -> None:
    gc.disable()  # Loading makes objects that all live on, and collecting them is wasted time.
    answer = os.fdopen(os.dup(1), "wb", buffering=0)
    os.dup2(2, 1)  # Nothing else may write into the answer.
    try:
        asyncio.new_event_loop().run_until_complete(serve(Parent(), answer))
    except Exception as error:
        print(f"{type(error).__name__}: {error}".splitlines()[0], file=sys.stderr, flush=True)
        os._exit(1)
    os._exit(0)  # Everything is written, and an orderly exit takes a second.


if __name__ == "__main__":
    main()
