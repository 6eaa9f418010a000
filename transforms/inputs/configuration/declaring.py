"""Later declarations: rates for further years, which a settings file adds to a stored plan."""

from collections.abc import Mapping
from typing import Any

from ...errors import LifeconvError, suggestion
from .bonuses import by_year
from .section import ALWAYS, AnySection, Section, read_section


def with_declarations(
    stored: Mapping[str, AnySection], later: Mapping[str, Any], file: str, section: str
) -> dict[str, AnySection]:
    """`later` is that section of a settings file. It may repeat what is stored."""
    for name in later.keys() - stored.keys():
        remedy = suggestion(name, stored) if stored else "it needs a new conversion"
        raise LifeconvError(f"{file}, {section}.{name}: the store has none of this name; {remedy}")
    return {
        name: _declared(terms, later[name], file, section, name) if name in later else terms
        for name, terms in stored.items()
    }


def _declared(terms: AnySection, later: dict[str, Any], file: str, *place: str) -> AnySection:
    keys = terms.model_dump(exclude_unset=True)
    for key, new in later.items():
        old, where = getattr(terms, key, None), f"{file}, {'.'.join(place)}.{key}"
        if isinstance(old, Section) and isinstance(new, dict):
            keys[key] = _declared(old, new, file, *place, key).model_dump(exclude_unset=True)
        elif isinstance(old, dict) and isinstance(new, dict):
            try:
                keys[key] = old | by_year(new)
            except ValueError as error:
                raise LifeconvError(f"{where}: {error}") from None
        elif key not in type(terms).model_fields:
            keys[key] = new  # It is refused below, with the nearest key.
        elif isinstance(old, dict) and old.get(ALWAYS) != new:
            raise LifeconvError(f"{where}: say from which year it holds, as {{ 2027 = {new} }}")
        elif not isinstance(old, dict) and old != new:
            raise LifeconvError(
                f"{where}: only rates can be declared after the conversion; remove it"
            )
    return read_section(type(terms), keys, file, *place)
