"""The solver's decorators, as `streams` names them: any of its kernels may make arrays."""

from collections.abc import Callable
from typing import Any, cast

import numpy as np

from solver.jit import allocating_kernel, allocating_part, hot, part

__all__ = ["hot", "inner", "int64", "kernel", "leaf"]

kernel = allocating_kernel  # called from Python
inner = allocating_part  # called from compiled code
leaf = part  # likewise, for code that makes no array

int64 = cast(Callable[[Any], int], np.int64)
