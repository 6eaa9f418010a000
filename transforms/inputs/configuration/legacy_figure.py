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
    """The costs at issue that are not yet due, if spread over these years, are given back."""
    alpha_spread: Literal["annuity", "linear"] = "annuity"
    alpha_spread_within: Literal["premium_term", "term"] = "premium_term"


class LegacyFigure(AlphaSpread):
    reserve: Literal["gross", "net_premium", "zillmerised", "full_preliminary_term"] = "gross"
    zillmer_rate: Share | None = None
    """Without it, the tariff's costs at issue are zillmerised."""
    zillmer_of: Literal["sum", "premium_sum"] = "sum"
    floor: Literal["increases", "cover", "policy", "none"] = "increases"
    """What is never below 0."""
    table: str | None = None
    interest: Interest | None = None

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
