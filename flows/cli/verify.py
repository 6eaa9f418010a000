"""`verify`."""

import argparse

from .flags import Commands, add_command, add_store


def register(commands: Commands) -> None:
    parser = add_command(
        commands,
        "verify",
        _verify,
        "check that nothing in a store has changed",
        "Prints the latest run's hash, to which a sign-off is tied. Exits with 1 and names each "
        "file that differs.",
    )
    add_store(parser)
    parser.add_argument(
        "--replay", action="store_true", help="also recompute each run from its stored inputs"
    )


def _verify(arguments: argparse.Namespace) -> int:
    from ..auditing.verifying import verify

    print(result := verify(arguments.store, replay=arguments.replay))
    return int(not result.passed)
