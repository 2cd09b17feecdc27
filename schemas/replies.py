"""The JSON that the gateway's routes answer with, besides decisions and positions."""

from typing import Annotated, Literal, NotRequired

from pydantic import Field
from typing_extensions import TypedDict  # pydantic needs this one before Python 3.12

Time = Annotated[str, Field(json_schema_extra={"format": "date-time"})]
ErrorBehaviour = Literal["rollback", "proceed"]
UploadState = Literal["undoable", "too_old", "undone"]
ActionKind = Literal["confirm", "retract", "upload", "undo", "close", "chain", "import"]


class Problem(TypedDict):
    type: str
    title: str
    status: int
    detail: Annotated[str, Field(description="The cause, for people.")]


class Reason(TypedDict):
    """For one reason, how many were set aside, and the first of them."""

    count: int
    origin: str
    message: str


class Summary(TypedDict):
    accepted: int
    ignored: Annotated[int, Field(description="Reads of foreign tags, and reads below an RSSI floor.")]
    set_aside: int
    reasons: dict[str, Reason]
    warnings: list[str]
    upload: NotRequired[Annotated[str, Field(description="Its id, if the request had a `name`.")]]


class Total(TypedDict):
    events: int
    units: int


class Upload(TypedDict):
    id: str
    time: Time
    sender: str
    name: str
    accepted: int
    set_aside: int
    totals: Annotated[dict[str, Total], Field(description="By kind, such as `sale`, `return` or `count`.")]
    first: Annotated[Time | None, Field(description="The time of its earliest event.")]
    last: Time | None
    state: UploadState
    note: Annotated[str, Field(description="Its state, for people.")]


class Action(TypedDict):
    time: Time
    who: str
    kind: ActionKind
    what: Annotated[str, Field(description="For people.")]
    product: str | None


class Closed(TypedDict):
    through: int
    decided: bool


class CaptureJob(TypedDict):
    captureID: str
    createdAt: Time
    finishedAt: Time
    running: bool
    success: bool
    captureErrorBehaviour: ErrorBehaviour
    errors: list[Problem]


class Reject(TypedDict):
    time: Time
    reason: Annotated[str, Field(description="A fixed word, such as `unknown_reader`.")]
    message: str
    origin: Annotated[str, Field(description="The feed, and where in it.")]
    reader: str | None
    record: NotRequired[Annotated[str, Field(description="The record, if it is UTF-8.")]]
    record_base64: NotRequired[Annotated[str, Field(description="The record, if it is not.")]]


class Reader(TypedDict):
    reader: str
    installations: list[str]
    reads: int
    lost_reads: int
    last_read: Time | None
    last_heard: Time | None
    clock_offset: Annotated[float | None, Field(description="Seconds by which its clock is ahead.")]
    clock_wrong: bool


class Connection(TypedDict):
    name: str
    kind: str
    up: bool
    detail: str
    failures: int
    losses: int
    warning: str
