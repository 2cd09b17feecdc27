import subprocess
import sys

from tests.support.machine import ROOT


def pytest_sessionstart(session):
    """Fills numba's cache once, or each test process and service would compile the same code at once."""
    if getattr(session.config.option, "numprocesses", None) and not hasattr(session.config, "workerinput"):
        subprocess.run(
            [sys.executable, "-c", "import streams.compiling as c; c.warm_up()"], cwd=ROOT, check=True
        )


def pytest_make_parametrize_id(val, argname):
    """gzip and zip stamp the time into their bytes, and parallel test processes must agree on every name."""
    return argname if isinstance(val, bytes) else None
