"""`renewal`, `increase` and `health` of a tariff's options: rights that skip underwriting."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from .section import ONE_OR_LIST, Factor, Multiple, Probability, Section, Year, Years, refuse


class Health(Section):
    """Standard, substandard and refused risks. The defaults are Fialka's (§2, §3)."""

    shares: list[Probability] = Field(default=[0.9, 0.065, 0.035])
    """The three groups' shares of the population; they add up to 1."""
    mortality: list[Multiple] = Field(default=[0.7, 2.0])
    """The first two groups' multiples of the table's q. The third makes the average 1."""
    worsening: Multiple = 2.0
    """After the select years, this multiple of q moves from substandard to refused each year. The
    other two moves keep the shares."""
    select_years: Years = 5
    """The years after entry in which `select_moves` hold."""
    select_moves: list[Probability] = Field(default=[0.0189, 0.0021, 0.16])
    """Yearly moves in the select years: groups 1 → 2, 1 → 3 and 2 → 3."""

    @model_validator(mode="after")
    def _refuse_impossible_groups(self) -> Self:
        refuse(
            (len(self.shares) != 3, "shares needs three numbers: standard, substandard, refused"),
            (len(self.mortality) != 2, "mortality needs two numbers; the third group's follows"),
            (len(self.select_moves) != 3, "select_moves needs three numbers: 1→2, 1→3 and 2→3"),
        )
        (p1, p2, p3), (g1, g2) = self.shares, self.mortality
        total, most = p1 + p2 + p3, (1 - p1 * g1 - p2 * g2 - p3) / (p2 or 1)
        refuse(
            (abs(total - 1) > 1e-9, f"shares add up to {total:.10g}; make them add up to 1"),
            (0 in self.shares, "shares holds a 0; give each group a share above 0"),
            (g1 > g2, "mortality must not fall from the standard group to the substandard one"),
            (
                1 - p1 * g1 - p2 * g2 < p3 * g2 - 1e-9,
                "mortality leaves the refused group healthier than the substandard one; lower it",
            ),
            (
                g2 + self.worsening < 1,
                "the transition probability from standard to substandard is below 0; "
                "raise worsening or the second mortality",
            ),
            (
                self.worsening > most + 1e-9,
                "the transition probability from standard to refused is below 0; "
                f"lower worsening to {max(0, round(most, 9)):.6g} or less",
            ),
            (
                sum(self.select_moves[:2]) > 1,
                "select_moves takes more than everybody out of the standard group; lower them",
            ),
        )
        return self


class Renewal(Section):
    """At its end the cover may be renewed once, without underwriting, at the new-business rate."""

    take_up: Probability
    """The share of standard risks who renew. All others do."""
    term_years: Year | None = None
    """The renewed cover's term; by default that of the first."""
    last_age: Years | None = None
    """The renewed cover ends at this age at the latest."""
    renewed_after: Year | None = None
    """This tariff's covers are themselves renewals, of covers that ran for so many years."""

    @model_validator(mode="after")
    def _renewed_once(self) -> Self:
        refuse(
            (
                self.renewed_after and (self.term_years or self.last_age is not None),
                "a cover with renewed_after is not renewed again; remove term_years and last_age",
            )
        )
        return self


class Increase(Section):
    """The sum may be raised on set anniversaries while premiums are due, without underwriting."""

    years: list[Year] | None = None
    """The anniversaries on which it is offered, as `[5, 10, 15]`."""
    every: Year | None = None
    """In place of `years`: it is offered every so many years."""
    rate: Annotated[list[Factor], ONE_OR_LIST]
    """The increase as a share of the sum: one number, or a list by offer, whose last holds on."""
    take_up: Annotated[list[Probability], ONE_OR_LIST]
    """The share of standard risks who accept, given like `rate`. All others do."""
    compound: bool = True
    """`rate` applies to the sum reached; if false, to the first sum."""
    last_age: Years | None = None
    """No increase is offered above this age."""

    @model_validator(mode="after")
    def _one_schedule(self) -> Self:
        years = self.years or []
        refuse(
            (bool(years) == bool(self.every), "give either years = [5, 10, 15] or every = 5"),
            (years != sorted(set(years)), "years must rise, as [5, 10, 15]"),
            (not self.rate or not self.take_up, "rate and take_up each need a number"),
            (
                years and max(len(self.rate), len(self.take_up)) > len(years),
                "rate or take_up lists more increases than years does; shorten it",
            ),
        )
        return self
