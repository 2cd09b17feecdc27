import os
import shutil
import subprocess
import sys
import weakref

import numba
import numpy as np

from solver.jit import allocating_part
from solver.linking import KERNEL
from streams.runtime.compiling import on_two_cores
from tests.support.machine import ROOT

IMPORT_ALL = (
    "import importlib, pkgutil, streams\n"
    "for each in pkgutil.walk_packages(streams.__path__, 'streams.'): importlib.import_module(each.name)\n"
)


@numba.njit
def doubled(units):
    return 2 * units


def python(code, folder, **environment):
    inherited = {name: value for name, value in os.environ.items() if not name.startswith("NUMBA_")}
    environment = inherited | {"PYTHONPATH": str(folder)} | environment
    done = subprocess.run(
        [sys.executable, "-B", "-c", code], cwd=folder, env=environment, capture_output=True
    )
    assert done.returncode == 0, done.stderr.decode()
    return done.stdout.decode().strip()


def copy_source(folder):
    for package in ("schemas", "solver", "streams"):
        shutil.copytree(ROOT / package, folder / package, ignore=shutil.ignore_patterns("__pycache__"))


def test_everything_imports_and_runs_with_no_folder_to_cache_in(tmp_path):
    copy_source(tmp_path)
    for package in list(tmp_path.rglob("__init__.py")):
        package.with_name("__pycache__").touch()  # a file in the way, which stops root too
    count = "import numpy; from streams.ledger.journal.hashing import number\n"
    count += "print(number(numpy.array([7, 8, 7], 'u8'))[1], number.stats.cache_path)"
    assert python(IMPORT_ALL + count, tmp_path, HOME=os.devnull, XDG_CACHE_HOME=os.devnull) == "2 None"


def test_a_kernel_is_compiled_anew_when_a_constant_in_another_file_changes(tmp_path):
    copy_source(tmp_path)
    (tmp_path / "streams/middle.py").write_text("from streams.far import UNITS\n")
    (tmp_path / "streams/near.py").write_text(
        "from streams import middle\nfrom streams.jit import kernel\n"
        "@kernel\ndef units(): return middle.UNITS\n"
    )
    answers = []
    for units in (1, 1, 2):
        (tmp_path / "streams/far.py").write_text(f"UNITS = {units}\n")
        answers.append(
            python("from streams.near import units as u; print(u(), len(u.stats.cache_hits))", tmp_path)
        )
    assert answers == ["1 0", "1 1", "2 0"]


def test_a_borrowed_argument_lives_as_long_as_what_is_returned_of_it():
    @allocating_part
    def chosen(pair, index):
        if index > 1:
            index = 1
        return pair[index]

    choose = numba.njit(lambda pair, index: chosen(pair, index)[1:], pipeline_class=KERNEL)
    pair = np.arange(3), np.arange(5, 8)
    first, second = map(weakref.ref, pair)
    kept = choose(pair, 2)
    del pair
    assert (first(), second().tolist(), kept.tolist()) == (None, [5, 6, 7], [6, 7])
    del kept
    assert second() is None


def test_a_users_own_compiled_code_works_before_and_after_ours():
    def total(size):
        values = np.zeros(size)
        for index in range(size):
            values[index] = min(index, 2)
        return values.sum()

    def ours():
        callee = allocating_part(lambda size: np.zeros(min(size, 3)).sum() + size)
        return numba.njit(lambda size: callee(size), pipeline_class=KERNEL)(4)

    assert (numba.njit(total)(4), ours(), numba.njit(total)(np.int32(5)), ours()) == (5, 4, 7, 4)


def test_the_first_half_of_the_warm_up_leaves_planning_to_the_second_and_nothing_is_left_for_later():
    script = """
from numba.core.dispatcher import Dispatcher
from slapship.demo.roastery import roastery
from slapship.demo.story import story
from solver.marginal.store import find_needs
from streams.core.warmup import warm_up_ledger
from streams.learning.demand.batch import foresee_all
from streams.ledger.close import close_book
from streams.runtime.compiling import warm_up
for step in warm_up_ledger, lambda: warm_up(roastery()):
    step()
    print([len(kernel.signatures) for kernel in (close_book, foresee_all, find_needs)])
Dispatcher.compile = None
list(story(1))
"""
    assert subprocess.check_output([sys.executable, "-c", script]) == b"[1, 0, 0]\n[1, 1, 1]\n"


def test_kernels_are_left_plain_only_for_a_while():
    with on_two_cores(None, plain=(__name__,)):
        assert (doubled(np.int64(2**62)), doubled.signatures) == (-(2**63), [])
    assert (doubled(np.int64(2**62)), len(doubled.signatures)) == (-(2**63), 1)


def test_numbas_usual_compiler_serves_where_its_internals_differ(tmp_path):
    script = """
from numba.core import compiler, lowering
loadvar = lowering.Lower.loadvar
del lowering.Lower.loadvar
from solver.linking import CALLEE, KERNEL
lowering.Lower.loadvar = loadvar
import numpy
from streams.ledger.journal.hashing import number
print(KERNEL is CALLEE is compiler.Compiler, number(numpy.array([7, 8, 7], "u8"))[1])
"""
    assert python(script, ROOT, NUMBA_CACHE_DIR=str(tmp_path)) == "True 2"
