"""`schedule`."""

import argparse

from .flags import Commands, add_command, add_runner, add_store, given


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
    add(
        "--max-silence",
        type=int,
        metavar="DAYS",
        help="fail if nothing has been taken for more days than this (default: warn after 7)",
    )
    add("--once", action="store_true", help="make one catch-up now, and exit")
    add_runner(parser, direct="with --once: run without Prefect")


def _schedule(arguments: argparse.Namespace) -> int:
    from ..scheduling.timetable import schedule

    result = schedule(**given(arguments))
    if result is None:
        return 0
    print(result)
    return int(not result.passed)
