"""A quote for the terminal."""

from collections.abc import Iterator, Mapping

from ...text import aligned, counted, money, printable
from ..report.words import OPTION_NAMES
from .result import LossAtIssue, OptionQuote, Quote

Line = tuple[str, str]
"""A label and its figure. A heading has no figure."""

_PAID = {
    "single": "Single premium",
    1: "Premium, yearly",
    2: "Premium, half-yearly",
    3: "Premium, every four months",
    4: "Premium, quarterly",
    6: "Premium, every two months",
    12: "Premium, monthly",
}


def describe(quote: Quote) -> str:
    product = quote.product.replace("_", " ")
    return (
        f"{printable(quote.tariff)}: {product}, {quote.sex} aged {quote.age}, "
        f"sum {money(quote.sum_insured)}, {counted(quote.term_years, 'year')}"
    )


def as_text(quote: Quote) -> str:
    lines = [*_premiums(quote), *_values(quote), *_loss(quote.loss), *_percentile(quote)]
    lines += (line for option in quote.options for line in _option(option, quote))
    labels = max(len(label) for label, figure in lines if figure)
    figures = max(len(figure) for _, figure in lines)
    shown = (
        f"  {label:<{labels}}  {figure:>{figures}}" if figure else f"\n{label}"
        for label, figure in lines
    )
    return "\n".join([describe(quote), *shown])


def _premiums(quote: Quote) -> Iterator[Line]:
    single = quote.frequency == "single"
    yield "Premiums" if single else f"Premiums, for {counted(quote.premium_years, 'year')}", ""
    yield _PAID[quote.frequency], money(quote.premium)
    if quote.premium != quote.tariff_premium:
        yield "The same without the pricing section", money(quote.tariff_premium)
    period = "" if single else " a year"
    yield f"Gross premium{period}, before surcharges", money(quote.yearly_premium)
    yield f"Net premium{period}", money(quote.net_premium)
    yield "Expenses in the first year", money(quote.first_year.expenses)
    yield "New-business strain", money(quote.first_year.strain)


def _values(quote: Quote) -> Iterator[Line]:
    values = quote.present_values
    yield "Expected values at issue", ""
    yield "Death benefits", money(values.death_benefits)
    yield "Survival benefits", money(values.survival_benefits)
    yield "Expenses", money(values.expenses)
    yield "Premiums", money(values.premiums)


def _loss(loss: LossAtIssue) -> Iterator[Line]:
    yield "The insurer's loss at issue", ""
    yield "Mean", money(loss.mean)
    yield "Standard deviation", money(loss.standard_deviation)
    yield "Probability of a profit", f"{loss.probability_of_profit:.3%}"
    if loss.break_even_year is not None:
        result = "Profit" if loss.profit_after_break_even else "Loss"
        if loss.break_even_year > len(loss.on_death):
            yield f"{result} on surviving year", str(len(loss.on_death))
        else:
            yield f"{result} if alive into year", str(loss.break_even_year)


def _percentile(quote: Quote) -> Iterator[Line]:
    if book := quote.percentile:
        yield f"A portfolio of {book.policies:,}", ""
        yield f"Premium for a {100 * book.probability:g}% chance of profit", money(book.premium)
        if book.probability_of_no_loss is not None:
            yield "Probability of no loss, as quoted", f"{book.probability_of_no_loss:.3%}"


def _option(option: OptionQuote, quote: Quote) -> Iterator[Line]:
    yield OPTION_NAMES[option.option], ""
    result = "cost" if option.cost >= 0 else "gain"
    yield f"The insurer's expected {result}", money(abs(option.cost))
    if option.premium:
        period = "" if quote.frequency == "single" else " a year"
        billing = "on top" if option.charged else "not charged"
        yield f"Net premium{period}, {billing}", money(option.premium)
    if option.cover_premium is not None:
        yield "Net premium without it, in its own model", money(option.cover_premium)
    if option.contract_value is not None:
        yield "Its gain on a policy that never switches", money(option.contract_value)
    for state, reserves in option.reserves.items():
        year = max(range(len(reserves)), key=lambda year: abs(reserves[year]))
        name = f" if {printable(state)}" if option.option == "riders" else ""
        yield f"Peak reserve{name}, at duration {year}", money(reserves[year])


def reserve_tables(quote: Quote) -> Iterator[str]:
    """For each option, its reserves on each anniversary."""
    for option in quote.options:
        title = f"{OPTION_NAMES[option.option]}: the whole net reserve"
        if groups := option.by_health:
            columns = _shown(groups.with_option)
            for name, shares in groups.in_force.items():
                columns[f"% {name}"] = [f"{100 * share:.2f}" for share in shares]
            columns |= _shown({"option reserve": groups.option_reserve})
            title += " and the policies in force, by health group"
            title += f", with the history {groups.history}" * bool(groups.history)
        elif option.state_reserves:
            title, columns = f"{title}, by state", _shown(option.state_reserves)
        else:
            title, columns = f"{OPTION_NAMES[option.option]}: its reserve", _shown(option.reserves)
        years = enumerate(zip(*columns.values(), strict=True))
        rows = [["year", *columns], *([str(year), *cells] for year, cells in years)]
        yield f"{title}\n{aligned(rows, [True] * len(rows[0]), '  ')}"


def _shown(columns: Mapping[str, list[float]]) -> dict[str, list[str]]:
    return {name: [money(amount) for amount in amounts] for name, amounts in columns.items()}
