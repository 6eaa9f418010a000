"""What all sections of the configuration share: strict keys, and messages a user can act on."""

from collections.abc import Sequence
from typing import Annotated, Any, TypeVar

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError, model_validator
from pydantic_core import ErrorDetails, PydanticCustomError

from ....formulas.calendar import FIRST_YEAR
from ...errors import LifeconvError, suggestion

ALWAYS = FIRST_YEAR
"""Where rates go by calendar year: the year under which a plain number is kept."""

Share = Annotated[float, Field(ge=0, lt=1)]
Amount = Annotated[float, Field(ge=0, le=1e12)]
Interest = Annotated[float, Field(ge=-0.1, le=0.25)]
Probability = Annotated[float, Field(ge=0, le=1)]
Factor = Annotated[float, Field(ge=0, le=5)]
Multiple = Annotated[float, Field(ge=0, le=100)]
Years = Annotated[int, Field(ge=0, le=150)]
Year = Annotated[int, Field(ge=1, le=150)]
ONE_OR_LIST = BeforeValidator(lambda value: value if isinstance(value, list) else [value])


class Section(BaseModel):
    """A TOML table. A validator refuses a value by raising ValueError with the remedy."""

    model_config = ConfigDict(
        extra="forbid", frozen=True, strict=True, allow_inf_nan=False, defer_build=True
    )

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, values: Any) -> Any:
        known = [field.alias or name for name, field in cls.model_fields.items()]
        for key in values if isinstance(values, dict) else ():
            if key not in known:
                context = {"key": key, "remedy": suggestion(str(key), known)}
                raise PydanticCustomError("unknown_key", "unknown key; {remedy}", context)
        return values


def refuse(*conflicts: tuple[Any, str]) -> None:
    """In a validator: raise the reason of the first condition that holds."""
    for holds, reason in conflicts:
        if holds:
            raise ValueError(reason)


AnySection = TypeVar("AnySection", bound=Section)


def read_section(kind: type[AnySection], values: Any, file: str, *place: str) -> AnySection:
    """Validate one TOML table, which stands at `place` in `file`."""
    try:
        return kind.model_validate(values)
    except ValidationError as invalid:
        faults = [_describe(error, file, place) for error in invalid.errors()]
        raise LifeconvError("\n".join(faults[:10])) from None


def _describe(error: ErrorDetails, file: str, place: Sequence[str]) -> str:
    keys = [*place, *(str(key) for key in error["loc"] if key not in ("[key]", ALWAYS))]
    context, value = error.get("ctx", {}), error["input"]
    match error["type"]:
        case "unknown_key":
            keys.append(str(context["key"]))
            fault = error["msg"]
        case "missing":
            fault = "this key is required; add it"
        case "value_error":
            fault = str(context["error"])
        case "literal_error":
            fault = f"{value!r} is not known; choose {context['expected']}"
        case "less_than" | "less_than_equal" if (bound := min(context.values())) <= 5:
            fault = f"{value!r} passes the limit of {bound:g}; write a rate of 3.5 % as 0.035"
        case "model_type" | "dict_type":
            fault = f"{value!r} should be a table of keys, as {{ key = value }}"
        case "float_type" | "int_type":
            kind = "a number" if error["type"] == "float_type" else "a whole number"
            fault = f"{value!r} should be {kind}, written without quotes"
        case _:
            fault = f"{value!r} {error['msg'].removeprefix('Input ')}"
    return f"{file}, {'.'.join(keys)}: {fault}" if keys else f"{file}: {fault}"
