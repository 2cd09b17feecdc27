"""What is learned may improve, so only what a release's export has fixed is compared."""

import pytest

from slapship import moving
from streams.runtime import actions
from tests.stored.chains import KILLED_AT, KILLED_HISTORY
from tests.stored.history import History, figures, label, stored
from tests.support.service import Embedded


@pytest.mark.parametrize("path", stored("state.export"), ids=label)
def test_a_stored_export_has_its_decisions_undecided_events_ids_and_uploads(path, tmp_path, monkeypatch):
    monkeypatch.setattr(actions, "_KEPT", 2**62)  # its uploads have the day on which it was made
    history = History.load(stored(f"history-{KILLED_HISTORY}.json.xz")[0])
    chain = history.write_chain(tmp_path / "chain.toml", KILLED_AT)
    undecided, rest = history.periods[KILLED_AT].halves()
    repeats = [each for period in history.periods[KILLED_AT - 20 : KILLED_AT] for each in period.events]
    outcomes = []
    for folder, events in (
        ("once", rest),
        ("again", [each for each in repeats + undecided if "id" in each] + rest),
    ):
        moving.import_(chain, path, tmp_path / folder, None, as_json=True)
        with Embedded(chain, tmp_path / folder) as service:
            (wrong,) = (each for each in service.listing("/v1/uploads") if each["name"] == "wrong")
            assert service.request(f"/v1/uploads/{wrong['id']}/undo", b"").status == 200
            service.post(events)
            service.close(KILLED_AT)
            outcomes.append(
                {(each["product"], each["period"]): each["position"] for each in service.decisions()}
            )
    released = {(each["product"], each["period"]) for each in figures(history.live)}
    assert outcomes[0] == outcomes[1]
    assert outcomes[0].keys() == {key for key in released if key[1] <= KILLED_AT}
    assert outcomes[0]["tea", KILLED_AT]["installations"]["store"] < 100  # the wrong file counted 900
