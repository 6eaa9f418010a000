"""`schedule`."""

import argparse

from . import Commands, add_command, add_store


def register(commands: Commands) -> None:
    parser = add_command(
        commands,
        "schedule",
        _schedule,
        "reconcile every night, from an inbox",
        "Serves a Prefect deployment until it is stopped. Each of its runs catches up all nights "
        "that are due. For plain cron, use --once --direct.",
    )
    add_store(parser)
    add = parser.add_argument
    add(
        "--inbox",
        required=True,
        metavar="FOLDER",
        help="where extract-YYYY-MM-DD.* and events-YYYY-MM-DD.* are delivered",
    )
    add("--cron", metavar="TIMES", help='when to run, as "30 2 * * *"')
    add(
        "--timezone", metavar="ZONE", help="as Europe/Helsinki; with --once, this machine's if none"
    )
    add("--until", metavar="DATE", help="the last night to run (default: yesterday)")
    add(
        "--settle",
        type=float,
        metavar="SECONDS",
        help="how long a file must have been left alone to count as whole (default: 5)",
    )
    add("--once", action="store_true", help="make one catch-up now, and exit")
    add("--direct", action="store_true", help="with --once: run without Prefect")
    add("--dask", metavar="ADDRESS", help="run the partitions on this Dask scheduler")


def _schedule(arguments: argparse.Namespace) -> int:
    from ..scheduling import schedule

    given = vars(arguments).items()
    result = schedule(**{n: x for n, x in given if x is not None and n not in ("run", "version")})
    if result is None:
        return 0
    print(result)
    return int(not result.passed)
