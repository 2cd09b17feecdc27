"""What the tests need from the machine they run on."""

import errno
import os
import secrets
import shutil
import socket
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]
SLAPSHIP = [sys.executable, "-m", "slapship"]

_PORTS = range(20_000, 32_768)  # below the ephemeral ports of Linux and macOS
_claims = []


def missing(reason):
    """A user's run skips what it cannot test. CI has everything, so there it is a failure."""
    (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)


def program(name):
    path = shutil.which(name, path=os.environ.get("PATH", "") + os.pathsep + "/usr/sbin")
    return path or missing(f"{name} is not installed")


def shared(*parts):
    """Reference material that is not ours to ship, so a test that reads it skips without it."""
    path = ROOT.parent.joinpath("shared", *parts)
    if not path.exists():
        pytest.skip("the reference material is not beside this checkout")
    return path


def free_port():
    """One that stays free, however late or often its server starts.

    The system hands out none of these by itself. Other test processes pass over it, as we hold its UDP twin.
    """
    while True:
        address, claim = ("127.0.0.1", secrets.choice(_PORTS)), socket.socket(type=socket.SOCK_DGRAM)
        try:
            claim.bind(address)
            socket.create_server(address).close()
        except OSError as error:
            claim.close()
            if error.errno != errno.EADDRINUSE:
                raise
        else:
            _claims.append(claim)
            return address[1]


def slapship(*arguments, status=0, **options):
    """Run the command as a user would, and check its exit status."""
    done = subprocess.run([*SLAPSHIP, *map(str, arguments)], capture_output=True, text=True, **options)
    assert done.returncode == status, done.stderr
    assert "Traceback" not in done.stderr
    return done
