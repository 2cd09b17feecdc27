"""Runs docs/operations.md as it is written, in one shell."""

import json
import os
import re
import signal
import subprocess
import uuid
from contextlib import suppress

import pytest

from tests.support.kafka import broker_address
from tests.support.machine import ROOT, free_port, program, slapship
from tests.test_tutorial import clone  # noqa: F401


@pytest.mark.timeout(900)  # the service may have to compile first
def test_its_commands_end_with_the_decisions_of_a_replay(clone):  # noqa: F811
    program("curl")
    blocks = re.findall(r"^```sh\n(.*?)^```", (ROOT / "docs/operations.md").read_text(), re.S | re.M)
    ours = {"8080": str(free_port()), "127.0.0.1:9092": broker_address(), "=coffee": f"={uuid.uuid4().hex}"}
    script = re.sub("|".join(ours), lambda found: ours[found[0]], "".join(blocks))
    (clone / "examples").symlink_to(ROOT / "examples")
    command = ["bash", "-e", "-c", f". .venv/bin/activate\n{script}"]
    with subprocess.Popen(command, cwd=clone, stdin=subprocess.DEVNULL, start_new_session=True) as shell:
        try:
            assert shell.wait() == 0, (clone / "serve.log").read_text()
        finally:
            with suppress(ProcessLookupError):
                os.killpg(shell.pid, signal.SIGKILL)
    files = (ROOT / "examples" / name for name in ("chain.toml", "events.jsonl", "sales.csv"))
    replayed = slapship("replay", *files, "--json").stdout.splitlines()
    assert sorted((clone / "decisions.jsonl").read_text().splitlines()) == sorted(replayed)
    assert json.loads(replayed[-1])["period"] == 5
