import json
import tarfile
from pathlib import Path

import pytest

from tests.support.books import case, pallet, read, sale
from tests.support.service import Service


@pytest.mark.parametrize(
    "archive", sorted(Path(__file__).parent.glob("*.tar.xz")), ids=lambda path: path.name
)
def test_a_released_data_folder_opens_whole_and_goes_on(archive, tmp_path):
    with tarfile.open(archive) as stored:
        stored.extractall(tmp_path, filter="data")
    with Service(tmp_path / "chain.toml", "--data", tmp_path / "data") as service:
        assert service.decisions() == json.loads((tmp_path / "decisions.json").read_text())
        assert [each["reason"] for each in service.listing("/v1/rejects")] == ["unknown_reader"]
        repeats = [sale(4.5, 3, id="first"), sale(4.5, 50, id="wrong"), read(20.6, "store", 10)]
        service.post([*repeats, read(20.6, "store", pallet(1)), read(20.6, "store", case(1))])
        service.close(21)
        assert "damaged" not in service.log  # or the log alone would have stood in for the snapshot
        position = service.decisions()[-1]["position"]
    assert position["installations"] == {"plant": 100 - 31 + 15, "road": 2, "store": 29 - 3 - 2}
    assert (position["on_order"], position["ages"]) == (25, {"road": {"2": 2}})
