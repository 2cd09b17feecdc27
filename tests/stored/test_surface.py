"""A later release may add to the names that a stored one had, and never drop one."""

from tests.runtime import faults
from tests.runtime.faults import with_fault
from tests.stored import surface
from tests.stored.history import stored
from tests.support.machine import SLAPSHIP


def dropped(kind, present):
    lines = {line for path in stored("surface.txt") for line in path.read_text().splitlines()}
    released = {line for line in lines if line.startswith(f"{kind} ")}
    assert released
    return sorted(released - set(present))


def test_no_command_argument_or_flag_is_dropped():
    assert dropped("command", surface.commands(SLAPSHIP)) == []


def test_no_python_name_or_parameter_is_dropped():
    assert dropped("python", surface.python_names(SLAPSHIP)) == []


def test_no_route_is_dropped(tmp_path):
    assert dropped("route", surface.routes(SLAPSHIP, tmp_path)) == []


def test_no_metric_is_dropped_or_changes_its_labels(tmp_path):
    program = with_fault(faults.saves_often)  # so short a history would not be worth a snapshot
    assert dropped("metric", surface.metrics(program, tmp_path)) == []


def test_no_topic_is_dropped(tmp_path):
    assert dropped("topic", surface.topics(SLAPSHIP, tmp_path)) == []
