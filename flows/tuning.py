"""Settings for a process that does nothing but lifeconv. A library call leaves them alone."""

import ctypes
import os
import sys

_M_TRIM_THRESHOLD, _M_TOP_PAD, _M_MMAP_THRESHOLD = -1, -2, -3
_MEBIBYTE = 1 << 20


def tune_process() -> None:
    # No formula multiplies large matrices, and idle BLAS threads spin on the cores.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    if sys.platform == "linux" and (mallopt := getattr(ctypes.CDLL(None), "mallopt", None)):
        # By default glibc hands each freed array back to the kernel, and faults the next one in.
        mallopt(_M_MMAP_THRESHOLD, 4 * _MEBIBYTE)
        mallopt(_M_TRIM_THRESHOLD, 64 * _MEBIBYTE)
        mallopt(_M_TOP_PAD, 16 * _MEBIBYTE)
