import os
import shutil
import subprocess
import sys

from tests.support.machine import ROOT

IMPORT_ALL = (
    "import importlib, pkgutil, streams\n"
    "for each in pkgutil.walk_packages(streams.__path__, 'streams.'): importlib.import_module(each.name)\n"
)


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
