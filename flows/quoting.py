"""`quote`: one new policy, priced on a portfolio's tariffs. It needs no extract or store."""

from pathlib import Path

from ..transforms.errors import LifeconvError
from ..transforms.outputs.quote.premium import quote_policy
from ..transforms.outputs.quote.request import Request
from ..transforms.outputs.quote.result import Quote
from .arguments import PathLike, open_portfolio


def quote(
    portfolio: PathLike,
    tariff: str,
    age: int,
    sum_insured: float,
    *,
    sex: str = "M",
    term: int | None = None,
    premium_years: int | None = None,
    frequency: int | str = 1,
    deferral: int = 0,
    age_2: int | None = None,
    sex_2: str | None = None,
    birth_year: int | None = None,
    birth_year_2: int | None = None,
    age_rating: int = 0,
    extra_force: float = 0.0,
    extra_mortality: float = 0.0,
    policies: int | None = None,
    percentile: float | None = None,
    history: str | None = None,
) -> Quote:
    """Price one new policy, and its options, on a tariff of the `portfolio` folder.

    The terms mean what they do in an extract; `frequency` is 1, 2, 3, 4, 6, 12 or "single".
    A generational table needs `birth_year`.
    The first life can be rated `age_rating` years older, given `extra_force` on top of its force
    of mortality, or have each q raised by the share `extra_mortality`. With `policies`, the quote
    also has the premium at which that many make a profit with probability `percentile` (0.95).
    `history`, as "101", says which increases the reserves by health group take to be accepted.

    Raises LifeconvError for terms that the tariff or its table cannot carry.
    """
    request = Request(
        tariff=tariff,
        age=age,
        sum_insured=sum_insured,
        sex=sex,
        term=term,
        premium_years=premium_years,
        frequency=frequency,
        deferral=deferral,
        age_2=age_2,
        sex_2=sex_2,
        birth_year=birth_year,
        birth_year_2=birth_year_2,
        age_rating=age_rating,
        extra_force=extra_force,
        extra_mortality=extra_mortality,
        policies=policies,
        percentile=percentile,
        history=history,
    )
    return quote_policy(request, open_portfolio(portfolio))


def plot(quoted: Quote, file: PathLike, against: str = "duration") -> None:
    """Write an SVG chart of the options' reserves against "duration", or their cost against
    "take-up". Without options, duration shows the loss at issue by the year of death.
    """
    from ..transforms.outputs.quote.plot import as_svg

    path = Path(file)
    if path.suffix.lower() != ".svg":
        raise LifeconvError(f"--plot: {path} does not end in .svg, the only format; rename it")
    try:
        path.write_text(as_svg(quoted, against), encoding="utf-8")
    except OSError as error:
        raise LifeconvError(
            f"--plot: {path} cannot be written ({error.strerror}); choose another place"
        ) from None
