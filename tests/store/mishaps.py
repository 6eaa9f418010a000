"""Runs command lines in real processes, and brings each a mishap. The product knows nothing of it.

A line of JSON on standard input orders one: `arguments`, and either `at` (a pattern for Python's
audit events, as "open runs/000001/manifest.json") with a `signal`, or a `file_limit` in bytes.
The processes are forked from this one, which has imported everything and has run nothing.
"""

import gc
import json
import os
import re
import resource
import sys
import tempfile

import lifeconv.flows.conversion
import lifeconv.flows.nightly
import lifeconv.formulas.account.roll.loop
import lifeconv.transforms.outputs.report.page  # noqa: F401
from lifeconv.flows.cli import main, parser
from numba.core.registry import cpu_target


def arm(at=None, signal=None, file_limit=None):
    def watch(event, details):
        nonlocal at
        if not (at and details and event.startswith(("open", "os.", "shutil."))):
            return
        writes = event != "open" or details[2] & (os.O_WRONLY | os.O_RDWR)
        if writes and re.search(at, f"{event} {details[0]}"):
            at = None
            os.kill(os.getpid(), signal)

    if file_limit is not None:
        resource.setrlimit(resource.RLIMIT_FSIZE, (file_limit, file_limit))
    sys.addaudithook(watch)


def serve():
    # Each process would spend a second on what these import.
    parser()
    cpu_target.target_context.refresh()
    gc.freeze()
    for line in sys.stdin:
        order = json.loads(line)
        with tempfile.TemporaryFile("w+") as output:
            if not (child := os.fork()):
                sys.stdout = sys.stderr = output
                arguments = order.pop("arguments")
                arm(**order)
                status = main(arguments)
                output.flush()
                os._exit(status)
            while os.WIFSTOPPED(status := os.waitpid(child, os.WUNTRACED)[1]):
                print(json.dumps({"stopped": child}), flush=True)
            output.seek(0)
            outcome = {"status": os.waitstatus_to_exitcode(status), "output": output.read()}
        print(json.dumps(outcome), flush=True)


if __name__ == "__main__":
    serve()
