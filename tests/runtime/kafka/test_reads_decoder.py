"""Records of the reads topic, with no broker."""

from types import SimpleNamespace

from streams.records import READER_RETRACT, RETRACT
from streams.runtime.kafka.reads_decoder import ReadsDecoder
from streams.runtime.kafka.serde import RESENT
from tests.support.feeds import chain, event, lines


def test_a_resent_retraction_has_a_readers_rights():
    decoder, value = ReadsDecoder("reads", "id"), lines(event("retract", id="PO-7"))
    decoder.follow(chain())
    records = [
        SimpleNamespace(value=value, timestamp=None, offset=offset, headers=headers)
        for offset, headers in enumerate([[], [(RESENT, b"a reject's id")]])
    ]
    (result,) = decoder.decode({0: records})
    assert result.records["kind"].tolist() == [RETRACT, READER_RETRACT]
