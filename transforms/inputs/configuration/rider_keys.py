"""`[tariffs.NAME.options.riders]`: states, and the hazards between them. S is the sum insured."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from .section import Multiple, Section, refuse

HEALTHY = "healthy"
"""The state of a cover none of whose riders has been triggered."""


class MakehamHazard(Section):
    """The hazard is a + b·c^age a year."""

    a: Multiple = 0.0
    """The part that does not depend on age."""
    b: Multiple = 0.0
    """The other part, at age 0."""
    c: Annotated[float, Field(ge=0.5, le=2)] = 1.0
    """Its yearly growth factor."""


class WeibullHazard(Section):
    """The hazard is b·a^b·age^(b − 1) a year."""

    a: Annotated[float, Field(gt=0, le=10)]
    """The inverse of the scale."""
    b: Annotated[float, Field(ge=1, le=30)]
    """The shape."""


class Hazard(Section):
    makeham: MakehamHazard | None = None
    """The hazard of entering the state, by Makeham's law."""
    weibull: WeibullHazard | None = None
    """The same by Weibull's law. Give one of the two."""

    @model_validator(mode="after")
    def _one_law(self) -> Self:
        refuse((self.makeham and self.weibull, "makeham and weibull are both given; keep one"))
        return self

    @property
    def has_law(self) -> bool:
        return bool(self.makeham or self.weibull)


class Rider(Hazard):
    """A state, named as in the extract's `rider_state`. Its law leads to it from `healthy`."""

    benefit: Multiple = 0.0
    """The share of S that is paid on entering the state."""
    accelerated: bool = False
    """`benefit` is an advance on the death and maturity benefits, and on later advances."""
    ends_cover: bool = False
    """The cover ends on entering the state."""
    annuity: Multiple = 0.0
    """The share of S that is paid each year in the state, continuously, until the term ends."""
    waives_premium: bool = False
    """No premium is due in the state."""
    mortality: Multiple = 1.0
    """The multiple of the table's force of mortality in the state."""
    moves: dict[str, Hazard] = Field(default_factory=dict)
    """Hazards that lead on to other states, or back, as `{ healthy = { makeham = { a = 0.5 } }
    }`."""

    @model_validator(mode="after")
    def _refuse_what_cannot_happen(self) -> Self:
        goes_on = self.annuity or self.waives_premium or self.moves or self.mortality != 1
        refuse(
            (
                self.ends_cover and goes_on,
                "nothing follows ends_cover; remove annuity, waives_premium, mortality and moves",
            ),
            (
                self.accelerated and self.benefit > 1,
                "an accelerated benefit is a part of the sum; lower benefit to 1 or less",
            ),
            *(
                (not hazard.has_law, f"moves.{name} has no law; give makeham or weibull")
                for name, hazard in self.moves.items()
            ),
        )
        return self
