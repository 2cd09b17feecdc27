"""Runs docs/tutorial.md: each `sh` block in bash, against the output that the block after it shows."""

import os
import re
import shlex
import subprocess
import sys
from contextlib import ExitStack, contextmanager
from typing import NamedTuple

import pytest

from tests.support.kafka import local_broker
from tests.support.machine import ROOT, free_port
from tests.support.waiting import eventually

SERVERS = ("slapship broker", "slapship serve")

pytestmark = pytest.mark.timeout(600)  # the service may have to compile first


class Step(NamedTuple):
    commands: str
    output: str


class Tutorial(NamedTuple):
    preamble: str
    steps: list[Step]
    without_java: str


def read_tutorial():
    page = (ROOT / "docs/tutorial.md").read_text("utf-8")
    ports = {"9092": str(free_port()), "8080": str(free_port())}
    page = re.sub(r"\b(9092|8080)\b", lambda port: ports[port[0]], page)
    steps = []
    for language, text in re.findall(r"^```(\w+)\n(.*?)^```", page, re.S | re.M):
        if language == "sh":
            steps.append(Step(text, ""))
        else:
            steps[-1] = steps[-1]._replace(output=text)
    install, preamble, *steps, without_java = steps
    assert install.commands == "make install\n"  # the `clone` fixture stands in for it
    return Tutorial(preamble.commands, steps, without_java.commands)


@pytest.fixture
def clone(tmp_path):
    """A folder whose .venv gives this environment's `slapship`, to spare the downloads."""
    folder = tmp_path / "clone/.venv/bin"
    folder.mkdir(parents=True)
    (folder / "slapship").write_text(f'#!/bin/sh\nexec {shlex.quote(sys.executable)} -m slapship "$@"\n')
    (folder / "slapship").chmod(0o755)
    paths = os.pathsep.join(filter(None, (str(ROOT), os.environ.get("PYTHONPATH"))))
    (folder / "activate").write_text(
        f"export PATH={shlex.quote(str(folder))}:$PATH PYTHONPATH={shlex.quote(paths)}\n"
    )
    return tmp_path / "clone"


def terminal(clone, commands, output):
    return subprocess.Popen(
        ["bash", "-e", "-o", "pipefail", "-c", commands],
        cwd=clone,
        env=os.environ | {"COLUMNS": "100"},
        stdin=subprocess.DEVNULL,
        stdout=output,
        stderr=subprocess.STDOUT,
        encoding="utf-8",
    )


@contextmanager
def running(clone, preamble, step):
    """A server in a terminal of its own, from the moment that it prints what the page says to wait for."""
    log = clone / f"{step.commands.split()[1]}.log"
    with log.open("w") as output, terminal(clone, f"{preamble}exec {step.commands}", output) as server:
        try:
            eventually(lambda: step.output.strip() in log.read_text() or server.poll() is not None)
            assert server.poll() is None
            yield
        finally:
            server.terminate()
            print(log.read_text())  # shown if the test has failed
    assert server.returncode == 0


def follow(clone, preamble, steps):
    with ExitStack() as servers:
        for step in steps:
            if step.commands.startswith(SERVERS):
                servers.enter_context(running(clone, preamble, step))
                continue
            shell = terminal(clone, preamble + step.commands, subprocess.PIPE)
            printed, _ = shell.communicate()
            assert shell.returncode == 0, printed
            assert "".join(printed.split()) == "".join(step.output.split()), printed


def test_the_tutorial_prints_what_it_shows(clone):
    local_broker(clone)  # skips without Java and Maven
    tutorial = read_tutorial()
    assert '"ship":' in tutorial.steps[-1].output
    follow(clone, tutorial.preamble, tutorial.steps)


def test_the_tutorial_gives_the_same_decisions_without_java(clone):
    tutorial = read_tutorial()
    preamble = "".join(tutorial.preamble.splitlines(keepends=True)[:-1]) + tutorial.without_java
    write_chain, _broker, serve, *rest = tutorial.steps
    follow(clone, preamble, [write_chain, serve._replace(output="ready"), *rest])
