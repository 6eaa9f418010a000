"""Which faults of a disk or a network may pass, and how often a task is then tried again."""

import ctypes
import errno
import os
import re
import sys
import time
from collections.abc import Callable
from typing import TypeVar

WINDOWS = sys.platform == "win32"
RETRY_DELAYS = (0.2, 1.0, 3.0)
"""Seconds before each further attempt."""
_PASSING = {
    errno.EAGAIN,
    errno.EBUSY,
    errno.ECONNABORTED,
    errno.ECONNRESET,
    errno.EHOSTUNREACH,
    errno.EINTR,
    errno.EIO,
    errno.ENETDOWN,
    errno.ENETRESET,
    errno.ENETUNREACH,
    errno.ESTALE,
    errno.ETIMEDOUT,
}
_PASSING_ON_WINDOWS = {32, 59, 64, 121}
"""A file in use, an unexpected fault of the network, a share that is gone, and a timeout."""

T = TypeVar("T")


def with_retries(function: Callable[..., T], *args: object) -> T:
    for delay in RETRY_DELAYS:
        try:
            return attempt(function, *args)
        except Exception as error:
            if not is_passing(error):
                raise
        time.sleep(delay)
    return attempt(function, *args)


def attempt(function: Callable[..., T], *args: object) -> T:
    """`function(*args)`, with Windows' own number on a passing fault.

    Python's `open` calls a file in use "permission denied", and a lost share "invalid argument".
    The C library still has the number, in this thread, until its next fault.
    """
    try:
        return function(*args)
    except OSError as error:
        vague = error.errno in (errno.EACCES, errno.EINVAL)
        if sys.platform == "win32" and vague and not error.winerror:
            ctypes.cdll.ucrtbase._get_doserrno(ctypes.byref(number := ctypes.c_ulong()))
            if number.value in _PASSING_ON_WINDOWS:
                error.winerror, error.strerror = number.value, ctypes.FormatError(number.value)
        raise


def is_passing(error: BaseException) -> bool:
    if not isinstance(error, OSError) and type(error).__name__ != "IOException":  # DuckDB's.
        return False
    if number := getattr(error, "winerror", None):
        return number in _PASSING_ON_WINDOWS
    if number := getattr(error, "errno", None):
        return number in _PASSING
    # Polars gives the system's number in its text, and DuckDB only the system's words.
    numbers = _PASSING_ON_WINDOWS if WINDOWS else _PASSING
    if found := re.search(r"\(os error (\d+)\)", str(error)):
        return int(found[1]) in numbers
    words = getattr(ctypes, "FormatError", os.strerror)
    return isinstance(error, TimeoutError) or any(words(each) in str(error) for each in numbers)
