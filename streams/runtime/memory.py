"""Two things that Python leaves undone in a process that holds millions of tags for months."""

import ctypes
import gc
import sys

_trim = getattr(ctypes.CDLL(None), "malloc_trim", None) if sys.platform == "linux" else None


def tune_gc() -> None:
    """Each fetch makes thousands of short-lived objects, which would set off one full pass after another."""
    gc.collect()
    gc.freeze()
    gc.set_threshold(20_000)


def trim() -> None:
    """Return freed pages to the system. glibc keeps those that lie between arrays still in use."""
    if _trim:
        _trim(0)
