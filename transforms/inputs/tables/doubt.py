"""A table file that can be read in several ways, and the settings that would choose one."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from ...errors import LifeconvError
from ..configuration.toml_text import toml_pairs

Choices = Sequence[tuple[Mapping[str, Any], str]]
"""Keys to add to the table's section, each with a word on what they take."""
_MOST_LISTED = 12


class DoubtError(LifeconvError):
    def __init__(self, message: str, choices: Choices = ()) -> None:
        super().__init__(message)
        self.choices = choices


@dataclass
class Remarks:
    """What the reading of one file has to say."""

    section: str
    is_converted: bool
    """Whether a store was converted on the file. Its rates must then stay as they were read."""
    notes: list[str] = field(default_factory=list)

    @property
    def where(self) -> str:
        return f"under [{self.section}] in portfolio.toml"

    def refusal(self, fault: str, choices: Choices) -> DoubtError:
        if not choices:
            return DoubtError(fault)
        lines = [(", ".join(toml_pairs(keys)), meaning) for keys, meaning in choices[:_MOST_LISTED]]
        if len(lines) <= 3 and not any(meaning for _, meaning in lines):
            remedy = f"{' or '.join(line for line, _ in lines)} {self.where}"
        else:
            remedy = f"one of these lines {self.where}:"
            remedy += "".join(
                f"\n  {line}" + (meaning and f"  # {meaning}") for line, meaning in lines
            )
            if len(choices) > len(lines):
                remedy += f"\n  … and {len(choices) - len(lines)} more"
        return DoubtError(f"{fault}; state {remedy}", choices)

    def doubt(self, fault: str, choices: Choices) -> None:
        """Stop, unless a store rests on the first reading, which may well be the right one."""
        if not self.is_converted:
            raise self.refusal(fault, choices)
        self.notes.append(f"{fault}. It is read as at the conversion; see `lifeconv table`")
