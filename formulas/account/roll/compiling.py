"""How the roll is compiled. With NUMBA_DISABLE_JIT=1 it runs as plain Python, for debugging."""

import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.extending import register_jitable

Function = TypeVar("Function", bound=Callable[..., Any])

# The roll makes no array, so numba need not count references to those that it is given.
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "_nrt": False}


def step(function: Function) -> Function:
    """A part of the roll, which is compiled into whatever calls it."""
    return cast(Function, register_jitable(forceinline=True, **_OPTIONS)(function))


def compiled(function: Function) -> Function:
    """With all its steps, and kept on disk until a file of this folder changes."""
    # numba looks only at the function's own file, but keeps each name apart.
    sources = b"".join(file.read_bytes() for file in sorted(Path(__file__).parent.glob("*.py")))
    function.__qualname__ += f"_{hashlib.sha256(sources).hexdigest()[:12]}"
    try:
        return cast(Function, numba.njit(cache=True, nogil=True, **_OPTIONS)(function))
    except RuntimeError:  # No folder can be written to, so each process compiles for itself.
        return cast(Function, numba.njit(nogil=True, **_OPTIONS)(function))
