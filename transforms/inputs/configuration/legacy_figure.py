"""`[tariffs.NAME.legacy]`: which quantity the old system reports. See docs/legacy-figure.md."""

from typing import Literal, Self

from pydantic import model_validator

from .section import Interest, Section, Share, Years, refuse

_RESERVES = {
    "gross": "the reserve",
    "net_premium": "the net-premium reserve",
    "zillmerised": "the zillmerised reserve",
    "full_preliminary_term": "the full-preliminary-term reserve",
}
_FLOORS = {"cover": "each cover floored at zero", "policy": "floored at zero", "none": "unfloored"}


class AlphaSpread(Section):
    alpha_spread_years: Years = 0
    """The costs at issue are spread over this many years, s. What is not yet due is added to the
    value."""
    alpha_spread: Literal["annuity", "linear"] = "annuity"
    """The share that is not yet due: ä(x+t, s−t)/ä(x, s) with `annuity`, and 1 − t/s with
    `linear`."""
    alpha_spread_within: Literal["premium_term", "term"] = "premium_term"
    """The spreading ends with this at the latest."""


class LegacyFigure(AlphaSpread):
    reserve: Literal["gross", "net_premium", "zillmerised", "full_preliminary_term"] = "gross"
    """The [kind of reserve](legacy-figure.md) that the old system reports."""
    zillmer_rate: Share | None = None
    """For `zillmerised`: the share that is zillmerised. Without it, the tariff's costs at issue
    are."""
    zillmer_of: Literal["sum", "premium_sum"] = "sum"
    """What `zillmer_rate` is a share of: S, or the premium sum."""
    floor: Literal["increases", "cover", "policy", "none"] = "increases"
    """What is never below zero: the `increases`, as in the conventional reserve, each `cover`, or
    the `policy`'s total."""
    table: str | None = None
    """The table of the valuation basis. By default it is the tariff's."""
    interest: Interest | None = None
    """The interest of the valuation basis. By default it is the tariff's."""

    @model_validator(mode="after")
    def _keys_fit_the_reserve(self) -> Self:
        refuse(
            (
                self.zillmer_rate is not None and self.reserve != "zillmerised",
                'zillmer_rate needs reserve = "zillmerised"; add that, or remove the rate',
            ),
            (
                self.zillmer_of != "sum" and self.zillmer_rate is None,
                "zillmer_of needs a zillmer_rate; add one",
            ),
            (
                self.alpha_spread_years and self.reserve not in ("gross", "zillmerised"),
                f"a {self.reserve} reserve bears no α to spread; remove alpha_spread_years",
            ),
        )
        return self

    @property
    def has_own_basis(self) -> bool:
        return self.table is not None or self.interest is not None

    @property
    def in_words(self) -> str:
        base, rate, interest = self.zillmer_of.replace("_", " "), self.zillmer_rate, self.interest
        parts = (
            _RESERVES[self.reserve],
            rate is not None and f"by {100 * rate:g} % of the {base}",
            self.table and f"on table {self.table}",
            interest is not None and f"at {100 * interest:g} % interest",
            self.alpha_spread_years and f"with α spread over {self.alpha_spread_years} years",
            _FLOORS.get(self.floor),
        )
        return ", ".join(part for part in parts if part)
