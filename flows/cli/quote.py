"""`quote`."""

import argparse
from typing import Any

from ...transforms.errors import LifeconvError
from .flags import Commands, add_command, add_portfolio


def register(commands: Commands) -> None:
    parser = add_command(
        commands,
        "quote",
        _quote,
        "price a new policy and its options",
        "It takes a tariff of portfolio.toml, and needs no extract. It also shows the "
        "distribution of the insurer's loss.",
    )
    parser.usage = "%(prog)s PORTFOLIO --tariff NAME --age N --sum AMOUNT [options]"
    parser.epilog = "example: lifeconv quote book --tariff END17 --age 40 --sum 50000 --term 25"
    add_portfolio(parser)
    _add_policy(parser.add_argument_group("the policy"))
    _add_extra_risk(parser.add_argument_group("extra risk, on the first life"))
    book = parser.add_argument_group("percentile premium")
    book.add_argument("--policies", type=int, metavar="N", help="the size of the portfolio")
    book.add_argument(
        "--percentile", type=float, metavar="P", help="its chance of a profit (default: 0.95)"
    )
    output = parser.add_argument_group("output")
    output.add_argument("--json", action="store_true", help="print every figure, unrounded")
    output.add_argument(
        "--reserves",
        action="store_true",
        help="also print the reserves of each year, by health group or rider state",
    )
    output.add_argument(
        "--history",
        metavar="DIGITS",
        help="for those reserves: 1 for each increase taken, 0 for each declined (default: none "
        "taken); implies --reserves",
    )
    output.add_argument("--plot", metavar="FILE", help="also write a chart, as SVG")
    output.add_argument(
        "--against",
        choices=("duration", "take-up"),
        help="duration (default): the options' reserves, or without options the loss by year of "
        "death; take-up: the options' cost",
    )


def _add_policy(group: Any) -> None:
    def years(flag: str, meaning: str, **more: Any) -> None:
        group.add_argument(flag, type=int, metavar="N", help=meaning, **more)

    sexes = {"type": str.upper, "choices": ("M", "F", "U")}
    group.add_argument("--tariff", required=True, metavar="NAME", help="a key of [tariffs]")
    years("--age", "the entry age", required=True)
    group.add_argument(
        "--sum",
        dest="sum_insured",
        type=float,
        required=True,
        metavar="AMOUNT",
        help="the sum insured; for an annuity, the yearly amount",
    )
    group.add_argument("--sex", default="M", help="the first life's sex (default: M)", **sexes)
    years("--term", "years of cover (default: for life)")
    years("--premium-years", "years of premiums (default: the term; for an annuity, the deferral)")
    group.add_argument(
        "--frequency",
        type=lambda text: int(text) if text.isdecimal() else text,
        choices=(1, 2, 3, 4, 6, 12, "single"),
        default=1,
        help="instalments a year (default: 1)",
    )
    years("--deferral", "years until an annuity begins; the term includes them", default=0)
    years("--age-2", "the second life's entry age")
    group.add_argument("--sex-2", help="the second life's sex", **sexes)
    for flag, meaning in (
        ("--birth-year", "the year of birth, which a generational table needs"),
        ("--birth-year-2", "the second life's (default: as the two ages give it)"),
    ):
        group.add_argument(flag, type=int, metavar="YEAR", help=meaning)


def _add_extra_risk(group: Any) -> None:
    for flag, kind, metavar, meaning in (
        ("--age-rating", int, "YEARS", "price the life as so much older"),
        ("--extra-force", float, "FORCE", "add this to the force of mortality, as 0.01"),
        ("--extra-mortality", float, "SHARE", "raise each death rate by this share, as 0.5"),
    ):
        group.add_argument(flag, type=kind, default=0, metavar=metavar, help=meaning)


def _quote(arguments: argparse.Namespace) -> int:
    import json
    from dataclasses import asdict, fields

    from ...transforms.outputs.quote.request import Request
    from ...transforms.outputs.quote.terminal import as_text, reserve_tables
    from ..quoting import plot, quote

    if arguments.against and not arguments.plot:
        raise LifeconvError("--against: there is no chart to draw; add --plot FILE.svg")
    terms = {field.name: getattr(arguments, field.name) for field in fields(Request)}
    quoted = quote(arguments.portfolio, **terms)
    by_year = arguments.reserves or arguments.history is not None
    if by_year and not quoted.options:
        raise LifeconvError(f"--reserves: tariff {quoted.tariff} has no options; remove it")
    if arguments.plot:
        plot(quoted, arguments.plot, arguments.against or "duration")
    text = "\n\n".join([as_text(quoted), *(reserve_tables(quoted) if by_year else [])])
    print(json.dumps(asdict(quoted), indent=2) if arguments.json else text)
    return 0
