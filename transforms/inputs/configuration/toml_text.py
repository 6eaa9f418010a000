"""Settings, written as TOML."""

import json
import re
from collections.abc import Mapping
from typing import Any

import numpy as np


def toml_pairs(keys: Mapping[str, Any]) -> list[str]:
    """`key = value` for each, on one line however deep the value is."""
    return [f"{toml_key(key)} = {toml_value(value)}" for key, value in keys.items()]


def toml_key(key: str) -> str:
    return key if re.fullmatch(r"[A-Za-z0-9_-]+", key) else toml_value(key)


def toml_value(value: Any) -> str:
    """It has no line break, so it is also safe in a comment."""
    match value:
        case dict():
            return "{ " + ", ".join(toml_pairs(value)) + " }"
        case list():
            return "[" + ", ".join(map(toml_value, value)) + "]"
        case str():
            text = json.dumps(value, ensure_ascii=False)
            return "".join(char if char.isprintable() else f"\\U{ord(char):08x}" for char in text)
        case bool():
            return str(value).lower()
        case float():
            return np.format_float_positional(value, trim="0")
        case _:
            return str(value)
