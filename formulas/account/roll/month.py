"""One month of one account: cover c of a batch, in month m = 0 … 11 of its policy year."""

from math import copysign, floor

from ...arrays import MONTHS, Floats
from ...covers import INCREASES
from ...instalments import DUE, NOT_YET_DUE
from ..entries import When
from .batches import Balances, Methods, Record
from .compiling import step

EXACT, APPROXIMATE = (INCREASES.index(name) for name in ("exact", "approximate"))
A_MONTH = 1 / MONTHS


@step
def month_of(
    methods: Methods, batch: Record, now: Record, c: int, m: int
) -> tuple[Balances, Balances]:
    """The balances once the month's opening entries are booked, and once it is closed.

    closing balance = (balance + opening entries) · (1 + interest + compensation) + closing entries
    """
    start, share = at_start(batch, c), shares(methods, now, c, m)
    at_opening, at_closing = _timed(now.yearly, c, share)
    invested = start.unrounded + at_opening
    interest, compensation = earned(now, c, invested)
    closing = (invested + at_closing) + (interest + compensation)

    rounds, growth = methods.rounds_entries, 1 + (now.interest[c] + now.compensation[c])
    opened = Balances(
        start.balance + now.opening[c] if rounds else invested,
        invested,
        start.zillmer - now.zillmer_set_up[c] * share[When.YEAR_START.value],
        start.eta_ledger + now.eta_transfer[c],
        start.remedy + batch.rebate[c] * A_MONTH,
        start.premiums_due + now.bill[c],
        start.surplus,
        start.unit + batch.unit_rebate[c] * A_MONTH,
    )
    closed = Balances(
        opened.balance + now.closing[c] if rounds else closing,
        closing,
        opened.zillmer - now.zillmer_release[c] * A_MONTH,
        opened.eta_ledger - now.instalments[c] * share[When.PREMIUM_NOT_YET_DUE.value],
        opened.remedy * growth,
        opened.premiums_due,
        opened.surplus + now.excess[c],
        opened.unit * growth,
    )
    return opened, closed


@step
def earned(now: Record, c: int, invested: float) -> tuple[float, float]:
    return invested * now.interest[c], invested * now.compensation[c]


@step
def shares(methods: Methods, now: Record, c: int, m: int) -> tuple[float, ...]:
    """What the month books of a yearly amount of 1, in the order of `When`."""
    growth = now.interest[c] + now.compensation[c]
    return (
        1.0 if m == 0 else 0.0,
        now.due[m, c],
        DUE[methods.annuity_frequency, m],
        now.gamma_month_start[c],
        now.risk_premium[c],
        now.mortality_correction[c],
        now.gamma_month_end[c],
        growth * now.not_yet_due[m, c],
        growth * NOT_YET_DUE[methods.annuity_frequency, m],
    )


@step
def _timed(yearly: Floats, c: int, share: tuple[float, ...]) -> tuple[float, float]:
    """The month's opening entries together, and its closing ones."""
    opening = closing = 0.0
    for when in range(When.RISK.value):
        opening += yearly[when, c] * share[when]
    for when in range(When.RISK.value, len(share)):
        closing += yearly[when, c] * share[when]
    return opening, closing


@step
def at_start(batch: Record, c: int) -> Balances:
    """`start` has a row for each of the balances, in their order."""
    x = batch.start
    return Balances(x[0, c], x[1, c], x[2, c], x[3, c], x[4, c], x[5, c], x[6, c], x[7, c])


@step
def between(opened: Balances, closed: Balances, elapsed: float) -> Balances:
    """Within a month, the closing entries accrue in proportion to the days."""

    def accrued(balance: int) -> float:
        return opened[balance] + elapsed * (closed[balance] - opened[balance])

    return Balances(
        accrued(0),
        accrued(1),
        accrued(2),
        accrued(3),
        accrued(4),
        accrued(5),
        accrued(6),
        accrued(7),
    )


@step
def alpha_compensation(batch: Record, c: int, value: float, months_begun: float) -> float:
    """What keeps an increase from lowering the policy's value (§11.5.4).

    Exact: max(0, −the increase's own balance). Approximate: its α₁, for its first years.
    """
    age = months_begun - batch.first_month[c]
    approximate = batch.issue_cost[c] if (age > 0) & (age <= batch.compensated_months[c]) else 0.0
    exact = max(-value, 0.0) if batch.increase[c] == EXACT else 0.0
    return approximate if batch.increase[c] == APPROXIMATE else exact


@step
def is_rolled(batch: Record, now: Record, c: int) -> bool:
    """A batch runs through the months of all its covers, but each account only through its own."""
    return (batch.opening_month[c] <= now.month[c]) & (now.month[c] <= batch.last_month[c])


@step
def cents(amount: float, rounds: bool) -> float:
    """Half a cent rounds away from zero, as in bookkeeping."""
    return copysign(floor(abs(amount) * 100 + 0.5), amount) / 100 if rounds else amount
