import hashlib
import io

import pytest

from slapship import moving
from streams.errors import InvalidInput
from streams.runtime.archive import Archive
from streams.runtime.export_file import MAGIC, Export
from tests.support.books import confirm, count, sale
from tests.support.service import Embedded
from tests.support.small_chain import stock, write_chain


@pytest.fixture(scope="module")
def exported(tmp_path_factory):
    folder = tmp_path_factory.mktemp("exported")
    chain = write_chain(folder)
    with Embedded(chain, folder / "data") as service:
        service.post([count(-1, "store", 50, "APPLE"), sale(0.5, 3, "APPLE", id="old")])
        service.close(20)
        service.post([sale(20.5, 4, "APPLE"), confirm(20.5, 20, "PEAR", order=7), sale(20.5, 1, "QUINCE")])
        moving.export(chain, folder / "saved", service.url, None, as_json=True)
        shown = [service.listing(f"/v1/{name}") for name in ("decisions", "rejects", "actions")]
        return chain, folder / "saved", shown, service.gateway.archive.confirms()


def import_(chain, file, folder):
    moving.import_(chain, file, folder, None, as_json=True)


def test_an_import_that_was_killed_is_run_again_and_has_everything(exported, data, monkeypatch):
    chain, file, (decisions, rejects, actions), confirms = exported
    with monkeypatch.context() as killed, pytest.raises(TypeError):
        killed.setattr(Archive, "add_actions", None)
        import_(chain, file, data)
    with pytest.raises(InvalidInput, match="has not finished"), Embedded(chain, data):
        pass
    import_(chain, file, data)
    with Embedded(chain, data) as service:
        assert (service.decisions(), service.listing("/v1/rejects")) == (decisions, rejects)
        assert (
            service.listing("/v1/actions")[1:] == actions and service.gateway.archive.confirms() == confirms
        )
        service.post(sale(0.5, 3, "APPLE", id="old"))
        assert stock(service, 21)["store"] == 43


def test_any_damage_is_noticed(exported):
    whole = exported[1].read_bytes()
    for at in range(0, len(whole), 97):
        for damaged in (whole[:at], whole[:at] + bytes([whole[at] ^ 1]) + whole[at + 1 :]):
            with pytest.raises(InvalidInput, match=r"damaged|not a file that"):
                Export(io.BytesIO(damaged), "saved")
    later = MAGIC + b"\2" + whole[len(MAGIC) + 1 : -32]
    with pytest.raises(InvalidInput, match="format version 2"):
        Export(io.BytesIO(later + hashlib.sha256(later).digest()), "saved")


def test_a_refusal_changes_nothing(exported, tmp_path, data):
    chain, file, *_ = exported
    with pytest.raises(InvalidInput, match="not a file that"):
        import_(chain, chain, data)
    with pytest.raises(InvalidInput, match=r"calendar\.period"):
        import_(write_chain(tmp_path, calendar={"period": "1w"}), file, data)
    assert not data.exists()
    with pytest.raises(InvalidInput, match="not empty"):
        import_(chain, file, tmp_path)
    with pytest.raises(InvalidInput, match="is no export"):
        moving.export(chain, tmp_path / "chain.toml", "http://127.0.0.1:1", None, as_json=True)
    assert [path.name for path in tmp_path.iterdir()] == ["chain.toml"]
