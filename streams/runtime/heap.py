"""When glibc gives freed memory back to the system. With another C library these do nothing."""

import ctypes
import sys

_LIBC = ctypes.CDLL(None) if sys.platform == "linux" else None
_TRIM_THRESHOLD, _MMAP_THRESHOLD = -1, -3  # mallopt's names
_LARGEST_BLOCK = 16 * 2**20  # that comes from the heap


def trim() -> None:
    """Return freed pages. glibc keeps those that lie between arrays still in use."""
    if malloc_trim := getattr(_LIBC, "malloc_trim", None):
        malloc_trim(0)


def keep_spare(busy: bool) -> None:
    """While busy, keep room for several large buffers: getting pages anew costs more than filling them."""
    if mallopt := getattr(_LIBC, "mallopt", None):
        mallopt(_MMAP_THRESHOLD, _LARGEST_BLOCK)
        mallopt(_TRIM_THRESHOLD, _LARGEST_BLOCK * (4 if busy else 1))
