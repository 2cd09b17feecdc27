"""The package, away from the checkout. Dependencies come from this environment, to spare the downloads."""

import json
import subprocess
import sys
import sysconfig
import venv
import zipfile

import pytest

from tests.support.machine import ROOT, program

PIP = [sys.executable, "-m", "pip", "--quiet", "--disable-pip-version-check"]


def run(*command, **options):
    done = subprocess.run([*map(str, command)], capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stderr
    return done.stdout


def installed(folder, source):
    """The `slapship` command of a new environment that has `source` installed."""
    venv.create(folder / "env")
    (packages,) = folder.glob("env/lib/*/site-packages")
    run(*PIP, "--python", folder / "env/bin/python", "install", "--no-deps", source)
    (packages / "dependencies.pth").write_text(sysconfig.get_path("purelib"))
    return folder / "env/bin/slapship"


@pytest.fixture(scope="module")
def wheel(tmp_path_factory):
    folder = tmp_path_factory.mktemp("wheel")
    run(*PIP, "wheel", "--no-deps", "--wheel-dir", folder, ROOT)
    return next(folder.glob("*.whl"))


def test_the_wheel_has_the_page_and_the_templates_and_nothing_foreign(wheel):
    names = zipfile.ZipFile(wheel).namelist()
    assert {name.split("/")[0].split("-")[0] for name in names} == {
        "schemas",
        "solver",
        "streams",
        "slapship",
    }
    assert {"slapship/page/static/index.html", "slapship/reports/report.html"} <= set(names)


def test_the_demo_and_the_first_steps_run_from_a_wheel(wheel, tmp_path):
    slapship = installed(tmp_path, wheel)
    assert "Try next" in run(slapship, "demo", cwd=tmp_path)
    run(slapship, "init", cwd=tmp_path)
    assert json.loads(run(slapship, "check", "chain.toml", "--json", cwd=tmp_path))


def test_it_installs_from_a_git_url(tmp_path):
    program("git")
    if not (ROOT / ".git").exists():
        pytest.skip("this is not a git checkout")
    slapship = installed(tmp_path, f"git+{ROOT.as_uri()}")
    assert "demo" in run(slapship, "--help", cwd=tmp_path)
