"""Settings for a process that does nothing but lifeconv. A library call leaves them alone."""

import ctypes
import gc
import mmap
import os
import sys

_M_TRIM_THRESHOLD, _M_TOP_PAD, _M_MMAP_THRESHOLD, _M_ARENA_MAX = -1, -2, -3, -8
_MADV_HUGEPAGE = 14  # Not every build of Python has it in `mmap`.
_MEBIBYTE = 1 << 20
_ALLOCATOR = "_RJEM_MALLOC_CONF"


def tune_process() -> None:
    # Arrays and frames make no cycles, and looking for them slows the imports by a fifth.
    gc.set_threshold(100_000, 50, 100)
    os.environ.setdefault("PYDANTIC_DISABLE_PLUGINS", "1")  # It would search every package.
    # No formula multiplies large matrices, and idle BLAS threads spin on the cores.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    os.environ.setdefault("ARROW_DEFAULT_MEMORY_POOL", "system")  # It reuses what NumPy frees.
    # Polars' allocator keeps freed pages for the next partition, but not for the rest of the run.
    # A parent that has imported Polars passes its settings on; those that come last hold.
    settings = os.environ.get(_ALLOCATOR), "dirty_decay_ms:2500,muzzy_decay_ms:0,narenas:1"
    os.environ[_ALLOCATOR] = ",".join(filter(None, settings))
    if sys.platform == "linux":
        os.environ.setdefault("POLARS_THP", "1")  # Huge pages spare most page faults.
    if sys.platform == "linux" and (mallopt := getattr(ctypes.CDLL(None), "mallopt", None)):
        # By default glibc hands each freed array back to the kernel, and faults the next one in.
        mallopt(_M_MMAP_THRESHOLD, 32 * _MEBIBYTE)
        mallopt(_M_TRIM_THRESHOLD, 1024 * _MEBIBYTE)
        mallopt(_M_TOP_PAD, 16 * _MEBIBYTE)


def prefer_huge_pages() -> None:
    """Ask that the heap's next half gibibyte come in huge pages, which spares most page faults.

    The blocks are never touched, so they take no memory. The request outlasts them.
    """
    libc = ctypes.CDLL(None)
    if mallopt := getattr(libc, "mallopt", None):
        mallopt(_M_ARENA_MAX, 1)  # Else other threads get heaps of their own, in small pages.
    libc.malloc.restype = ctypes.c_void_p
    size = 16 * _MEBIBYTE
    blocks = [libc.malloc(ctypes.c_size_t(size)) for _ in range(32)]
    for block in filter(None, blocks):
        page = ctypes.c_void_p(block - block % mmap.PAGESIZE)
        libc.madvise(page, ctypes.c_size_t(size + mmap.PAGESIZE), _MADV_HUGEPAGE)
        libc.free(ctypes.c_void_p(block))
