"""`[tariffs.NAME.options]`: the rights that a tariff's policies carry. See docs/options.md."""

from typing import Literal, Self

from pydantic import Field, model_validator

from ...errors import suggestion
from .rider_keys import HEALTHY, Rider
from .section import Section, refuse
from .selection_keys import Health, Increase, Renewal
from .switch_keys import Switch


class Options(Section):
    renewal: Renewal | None = None
    """The right to renew the cover."""
    increase: Increase | None = None
    """The right to raise the sum."""
    health: Health = Field(default_factory=Health)
    """The model of health behind `renewal` and `increase`."""
    switch: Switch | None = None
    """The right to fix an increasing death benefit."""
    riders: dict[str, Rider] = Field(default_factory=dict)
    """Benefits on illness or accident, each under a name of your choice."""
    charged: bool = True
    """Renewal, increase and riders have a net premium of their own, billed beside the extract's.
    With `false` they are free, and their whole cost is reserved."""
    conventions: Literal["consistent", "paper"] = "consistent"
    """`paper` follows the papers' tables where they [leave their own
    method](papers.md#the-papers-conventions). Use it for comparison only."""

    @model_validator(mode="after")
    def _states_connect(self) -> Self:
        reached = {target for rider in self.riders.values() for target in rider.moves}
        names = [HEALTHY, *self.riders]
        folded = [name.strip().casefold() for name in names]
        refuse(
            (
                len(set(folded)) < len(names) or "" in folded,
                f'riders need names that differ from each other and from "{HEALTHY}"; rename one',
            )
        )
        for name, rider in self.riders.items():
            unreached = not rider.has_law and name not in reached
            refuse((unreached, f"nothing leads to riders.{name}; give it makeham or weibull"))
            for target in rider.moves:
                self._check_move(name, target, names)
        return self

    def _check_move(self, source: str, target: str, names: list[str]) -> None:
        place = f"riders.{source}.moves.{target}"
        refuse(
            (target not in names, f"{place} is not a state; {suggestion(target, names)}"),
            (target == source, f"{place} leads nowhere; remove it"),
        )
        before, after = self.riders[source], self.riders.get(target, Rider())
        keeps_advance = after.accelerated and after.benefit >= before.benefit
        refuse(
            (
                before.accelerated and not keeps_advance and not after.ends_cover,
                f"{place} would give back the accelerated benefit; lead to a state that ends the "
                "cover or accelerates at least as much",
            )
        )

    @property
    def offered(self) -> list[str]:
        """The options that are set, by their names in `option_reserves`."""
        return [name for name in ("renewal", "increase", "switch", "riders") if getattr(self, name)]
