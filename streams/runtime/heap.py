"""When glibc gives freed memory back to the system. With another C library these do nothing."""

import ctypes
import sys

_LIBC = ctypes.CDLL(None) if sys.platform == "linux" else None
_TRIM_THRESHOLD, _MMAP_THRESHOLD, _ARENA_MAX = -1, -3, -8  # mallopt's names
_LARGEST_BLOCK, _MOST_SPARE = 2**25, 2**28  # bytes; glibc takes no larger block from the heap


def set_up() -> None:
    """Keeps freed pages until `trim`: getting them anew costs more than filling them.

    Call it before any thread starts. They all share one heap, as `trim` cannot shorten another.
    """
    if mallopt := getattr(_LIBC, "mallopt", None):
        mallopt(_ARENA_MAX, 1)
        mallopt(_MMAP_THRESHOLD, _LARGEST_BLOCK)
        mallopt(_TRIM_THRESHOLD, _MOST_SPARE)


def trim() -> None:
    """Returns freed pages, also those that lie between arrays still in use."""
    if malloc_trim := getattr(_LIBC, "malloc_trim", None):
        malloc_trim(0)
