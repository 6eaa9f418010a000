"""A quote: the conversion's own premium, what `pricing` adds to it, and the loss at issue."""

from dataclasses import replace

import numpy as np

from ....formulas.arrays import Floats
from ....formulas.basis.commutation import Commutation
from ....formulas.covers import Covers
from ....formulas.premium import instalment_for
from ....formulas.pricing import timing
from ....formulas.pricing.cash_flows import Assumptions, Policy, Stream
from ....formulas.pricing.loss import Loss
from ...book.valuation.lookups import basis_keys, build_lookups
from ...book.valuation.pricing import price
from ...book.valuation.terms import TariffColumns, issue_costs, unpriced_covers
from ...errors import LifeconvError
from ...inputs.configuration.pricing import Pricing
from ...inputs.configuration.tariff import Tariff
from ...inputs.portfolio import CONFIGURATION, Portfolio
from .options import quote_options
from .request import FLAGS, Request, as_policy, check_request, rated_portfolio
from .result import FirstYear, LossAtIssue, Percentile, PresentValues, Quote

_PERCENTILE = 0.95


def quote_policy(request: Request, portfolio: Portfolio) -> Quote:
    check_request(request, portfolio)
    tariff = portfolio.tariffs[request.tariff]
    pricing = tariff.pricing or Pricing()
    _check_pricing(request, portfolio, pricing)

    rated, row = rated_portfolio(request, portfolio), as_policy(request, tariff)
    lookups = build_lookups(basis_keys(row, rated), rated)
    priced = price(row, rated, lookups)
    converted = priced.row(0, named=True)
    if converted["refusal"]:
        flag = FLAGS.get(converted["refused_field"], "--tariff")
        raise LifeconvError(f"{flag}: {converted['refusal']}; choose other terms")

    of = TariffColumns(priced, rated)
    covers = unpriced_covers(priced, of, lookups)
    policy = Policy(
        covers,
        issue_costs(of),
        lookups.numbers,
        _timing(request, portfolio, pricing, covers, lookups.numbers),
        Assumptions(**pricing.model_dump(exclude={"within_year", "death_payment"})),
        increasing=tariff.death_benefit == "increasing",
    )
    net, gross = policy.losses(converted["yearly_premium"])
    # An η that only stands for paying by instalments falls away once they are valued as paid.
    billed = covers.replace(eta=converted["eta"]) if pricing.within_year == "tariff" else covers
    premium, instalment = converted["yearly_premium"], converted["tariff_instalment"]
    if tariff.pricing:
        premium = _equivalence_premium(gross, request)
        instalment = instalment_for(billed, np.asarray(premium)).item()

    expenses = policy.first_year_expenses(premium)
    return Quote(
        tariff=request.tariff,
        product=tariff.product,
        sex=request.sex,
        age=int(request.age),
        sum_insured=float(request.sum_insured),
        term_years=covers.term.item(),
        premium_years=covers.premium_years.item(),
        frequency=request.frequency,
        premium=instalment,
        tariff_premium=converted["tariff_instalment"],
        yearly_premium=premium,
        net_premium=_equivalence_premium(net, request),
        present_values=_present_values(policy, net, gross, premium, converted["yearly_premium"]),
        loss=_loss_at_issue(gross, premium, tariff, covers.term.item()),
        first_year=FirstYear(expenses, premium, max(expenses - premium, 0.0)),
        percentile=_percentile(request, gross, premium, billed),
        options=quote_options(request, rated, premium),
    )


def _check_pricing(request: Request, portfolio: Portfolio, pricing: Pricing) -> None:
    tariff = portfolio.tariffs[request.tariff]
    timed, increasing = pricing.within_year != "tariff", tariff.death_benefit == "increasing"
    tables = portfolio.tables[tariff.table].by_sex.values()
    conflicts = [
        (
            timed and (tariff.timing == "continuous" or tariff.product == "sickness" or increasing),
            "within_year: a continuous, sickness or increasing tariff keeps its own timing; "
            "remove it",
        ),
        (
            pricing.within_year == "exact" and not all(table.law for table in tables),
            f'within_year: "exact" needs a table that is a law, and "{tariff.table}" has yearly '
            'rates only; choose "udd"',
        ),
        (
            pricing.bonus and (tariff.product in ("annuity", "sickness") or increasing),
            "bonus: it is added to a fixed death or maturity benefit, and this tariff has none; "
            "remove it",
        ),
    ]
    for refused, reason in conflicts:
        if refused:
            raise LifeconvError(f"{CONFIGURATION}, tariffs.{request.tariff}.pricing.{reason}")


def _timing(
    request: Request, portfolio: Portfolio, pricing: Pricing, covers: Covers, numbers: Commutation
) -> timing.Timing:
    tariff = portfolio.tariffs[request.tariff]
    if pricing.within_year == "tariff":
        return timing.by_year(covers, numbers, tariff.death_benefit == "increasing")
    death_payment = pricing.death_payment or tariff.death_payment
    if pricing.within_year == "udd":
        return timing.within_year(covers, numbers, death_payment)
    periods = timing.periods_in_year(death_payment)

    def of_life(sex: str, age: int, born: int | None) -> Floats:
        table = portfolio.life_table(request.tariff, sex, born)
        return timing.law_hazards(table, age, covers.term.item(), periods)

    hazards = of_life(request.sex, request.rated_age, request.birth_year)
    hazards += request.extra_force / periods
    hazards *= 1 + request.extra_mortality
    if request.sex_2 and request.age_2 is not None:
        hazards += of_life(request.sex_2, request.age_2, request.born_2)
    return timing.within_year(covers, numbers, death_payment, hazards)


def _equivalence_premium(loss: Loss, request: Request) -> float:
    premium = loss.equivalence_premium()
    if premium is None:
        raise LifeconvError(
            f"{CONFIGURATION}, tariffs.{request.tariff}: costs and refunds take all of the "
            "premiums; lower them, or lengthen --premium-years"
        )
    return premium


def _present_values(
    policy: Policy, net: Loss, gross: Loss, premium: float, tariff_premium: float
) -> PresentValues:
    def on_death(stream: Stream) -> float:
        return value(Stream(dying=stream.dying))

    def value(stream: Stream) -> float:
        return gross.mean(stream.by_outcome(policy.timing))

    benefits = policy.benefits() + policy.balance_on_death(tariff_premium)
    refunds = policy.refunds()
    return PresentValues(
        death_benefits=on_death(benefits) + premium * on_death(refunds),
        survival_benefits=value(replace(benefits, dying=0.0))
        + premium * value(replace(refunds, dying=0.0)),
        expenses=gross.mean(gross.at(premium) - net.at(premium)),
        premiums=premium * value(policy.premiums()),
        premium_annuity=value(policy.premiums()),
    )


def _loss_at_issue(loss: Loss, premium: float, tariff: Tariff, term: int) -> LossAtIssue:
    outcomes = loss.at(premium)
    outcome, time = loss.break_even(premium, tariff.interest, term) or (None, None)
    return LossAtIssue(
        mean=loss.mean(outcomes),
        variance=loss.variance(premium),
        standard_deviation=loss.variance(premium) ** 0.5,
        probability_of_profit=loss.probability_of_profit(premium),
        break_even_year=None if outcome is None else outcome * term // (len(outcomes) - 1) + 1,
        break_even_time=time,
        profit_after_break_even=None if outcome is None else bool(outcomes[outcome] < 0),
        on_death=loss.by_year_of_death(premium, term).tolist(),
        on_survival=float(outcomes[-1]) if loss.probability[-1] > 0 else None,
    )


def _percentile(request: Request, loss: Loss, premium: float, billed: Covers) -> Percentile | None:
    if request.policies is None:
        return None
    policies, probability = int(request.policies), request.percentile or _PERCENTILE
    yearly = loss.percentile_premium(policies, probability)
    if yearly is None:
        raise LifeconvError(
            f"--policies: by the normal approximation, no premium makes a profit on {policies} "
            f"with probability {probability:g}; raise it, or lower --percentile"
        )
    instalment = instalment_for(billed, np.asarray(yearly)).item()
    no_loss = loss.probability_of_no_loss(premium, policies)
    return Percentile(policies, probability, instalment, no_loss)
