"""The replies that have no model. The tests hold them to what the service really sends."""

from slapship.api.messages import Json, array, record, text

STRING: Json = {"type": "string"}
INTEGER: Json = {"type": "integer"}
BOOLEAN: Json = {"type": "boolean"}
_TIME: Json = {"type": "string", "format": "date-time"}
_TIME_IF_ANY = _TIME | {"type": ["string", "null"]}
_PROBLEM = record(type=STRING, title=STRING, status=INTEGER, detail=text("The cause, for people."))

REPLIES: Json = {
    "Problem": _PROBLEM,
    "Receipt": record(
        accepted=INTEGER,
        ignored=INTEGER | {"description": "Reads of foreign tags, and reads below an RSSI floor."},
        set_aside=INTEGER,
        reasons={
            "type": "object",
            "description": "For each reason, how many were set aside, and the first of them.",
            "additionalProperties": record(count=INTEGER, origin=STRING, message=STRING),
        },
        warnings=array(STRING),
    ),
    "Closed": record(through=INTEGER, decided=BOOLEAN),
    "CaptureJob": record(
        captureID=STRING,
        createdAt=_TIME,
        finishedAt=_TIME,
        running=BOOLEAN,
        success=BOOLEAN,
        captureErrorBehaviour={"enum": ["rollback", "proceed"]},
        errors=array(_PROBLEM),
    ),
    "Reject": record(
        "record",
        "record_base64",
        time=_TIME,
        reason=text("A fixed word, such as `unknown_reader`."),
        message=STRING,
        origin=text("The feed, and the place in it."),
        reader={"type": ["string", "null"]},
        record=text("The record, if it is UTF-8."),
        record_base64=text("The record, if it is not."),
    ),
    "Reader": record(
        reader=STRING,
        installations=array(STRING),
        reads=INTEGER,
        lost_reads=INTEGER,
        last_read=_TIME_IF_ANY,
        last_heard=_TIME_IF_ANY,
        clock_offset={"type": ["number", "null"], "description": "Seconds by which its clock is ahead."},
        clock_wrong=BOOLEAN,
    ),
    "Connection": record(name=STRING, kind=STRING, up=BOOLEAN, detail=STRING, failures=INTEGER),
}
