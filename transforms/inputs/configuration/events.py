"""`[events]`: how the old system's log is read. See docs/events.md."""

from typing import Literal, Self

from pydantic import model_validator

from .extract import ColumnSettings

IGNORE = "ignore"
"""The meaning of a code whose rows are skipped."""


class EventSettings(ColumnSettings):
    exits: Literal["close_of_day", "start_of_day"] = "close_of_day"
    """With `start_of_day`, a cover ends before that day's premium and annuity, at the value of the
    day before. An event keeps the rule under which it was delivered."""

    @model_validator(mode="after")
    def _nothing_is_left_open(self) -> Self:
        for code, meaning in self.codes.get("event", {}).items():
            if meaning == "?":
                raise ValueError(f'codes.event.{code} is "?"; name its event, or write "{IGNORE}"')
        return self
