"""What happens in the chain, in Slapship's own format. Every other feed decodes to these."""

from datetime import datetime
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from schemas.fields import MAX_UNITS, Message, Name, Units


def _as_text(value: object) -> str | None:
    """An event is valid whatever such a key holds."""
    return None if value is None else str(value).strip()[:500] or None


_StoreName = Annotated[str | None, BeforeValidator(_as_text, json_schema_input_type=Any)]
_STORE = "The store: its name, number or one of its readers. It is needed if the chain has several."
_DESTINATION = "The store that the goods are meant for: its name, number or one of its readers."


_STEP = "The business step, which the chain file may tie to an installation."

Cause = Literal["lost", "unsellable", "scrapped", "used"]


class _Event(Message):
    time: datetime = Field(description="ISO 8601; without an offset it is in the chain's time zone.")
    id: Name | None = Field(None, description="Events of one type and product with one id count once.")
    digest: Name | None = Field(None, description="Of an EPCIS event's content; a retract may match by it.")


class Read(_Event):
    """A reader saw a tag."""

    type: Literal["read"] = "read"
    reader: Name | None = Field(None, description="May come from the URL, topic or connection instead.")
    epc: Name = Field(description="Hex, an EPC URN or a GS1 Digital Link.")
    antenna: int | None = None
    rssi: float | None = Field(None, description="Signal strength in dBm.")
    tid: str | None = None
    location: Name | None = Field(None, description="Used when the chain file does not list `reader`.")
    sold: bool = Field(False, description="The tag was sold, as at a checkout reader.")
    inside: bool = Field(False, description="The tag was there already, as at an `inside` reader.")
    sellable: bool = Field(False, description="The tag is stock again, if it was sold or removed.")
    step: _StoreName = Field(None, description=_STEP)
    destination: _StoreName = Field(None, description=_DESTINATION)


class Coverage(Message):
    """A sale that stands for whole days, as in a retailer's report."""

    days: int = Field(1, ge=1, le=366, description="From the day of its `time`. It is spread over them.")
    total: bool = Field(False, description="It replaces earlier ones for its days, product and store.")
    part: str = Field("", max_length=2000, description="Totals of different parts, such as channels, add up.")
    share: int = Field(0, ge=0, le=366, description="Its number, if it is one day's share of a longer total.")


class _OfProduct(_Event):
    product: Name
    also_named: tuple[Name, ...] = Field((), max_length=10, description="Tried if `product` is not listed.")
    in_cases: bool = Field(False, description="The quantity counts cases, of the size in its `packs`.")


class Sale(_OfProduct):
    """Units left the store. A negative quantity is a customer's return."""

    type: Literal["sale"] = "sale"
    quantity: int = Field(ge=-MAX_UNITS, le=MAX_UNITS)
    installation: _StoreName = Field(None, description=_STORE)
    covers: Coverage | None = None
    location: _StoreName = Field(None, description="Used when `installation` names no store.")


class _AtInstallation(_OfProduct):
    quantity: Units
    installation: Name = Field(description="Its name, or one of its readers or EPCIS locations.")
    location: Name | None = Field(None, description="Used when the chain file does not list `installation`.")
    at_store: bool = Field(False, description="An unlisted installation is part of the chain's only store.")
    step: _StoreName = Field(None, description=_STEP)


class Receipt(_AtInstallation):
    """Untagged units entered an installation. A negative quantity is a return to whoever sent them."""

    type: Literal["receipt"] = "receipt"
    secondary: bool = Field(False, description="It does not count beside an equal receipt in its period.")
    destination: _StoreName = Field(None, description=_DESTINATION)
    quantity: int = Field(ge=-MAX_UNITS, le=MAX_UNITS)


class Count(_AtInstallation):
    """An installation held this many units."""

    type: Literal["count"] = "count"
    zone: _StoreName = Field(None, description="The part that was counted. The zones of one period add up.")
    with_tags: bool = Field(False, description="The tags that are read there at this time count as well.")


class Removal(_Event):
    """A tag with all that it holds, or untagged units, stopped being stock without being sold."""

    type: Literal["removal"] = "removal"
    cause: Cause = "lost"
    epc: Name | None = None
    product: Name | None = None
    quantity: int = Field(0, ge=-MAX_UNITS, le=MAX_UNITS, description="Negative: they are sellable again.")
    installation: Name | None = Field(None, description="Its name, or one of its readers. A tag needs none.")
    location: Name | None = Field(None, description="Used when the chain file does not list `installation`.")

    @model_validator(mode="after")
    def _names_goods(self) -> Self:
        if bool(self.epc) == bool(self.product and "quantity" in self.model_fields_set):
            raise ValueError("a removal needs an epc, or a product and a quantity")
        if self.quantity < 0 and self.cause != "unsellable":
            raise ValueError("quantity: only that of unsellable units can be negative")
        return self


class Round(_Event):
    """A handheld round has read all of an installation, and ended at `time`: a count of its tags."""

    type: Literal["round"] = "round"
    installation: Name = Field(description="Its name, or one of its readers.")
    since: datetime | None = Field(None, description="When it began; by default, when its period did.")


class OneOff(_Event):
    """The product's sales in the period of `time` are true, but will not come again."""

    type: Literal["one_off"] = "one_off"
    product: Name
    installation: Name | None = Field(None, description="The store, if there are several.")


class Stoppage(_Event):
    """Nothing comes out of a leg from `time` until `until`. It is a one-off, and sets no later level."""

    type: Literal["stoppage"] = "stoppage"
    leg: Name = Field(description="An installation on the way, a store for the way to it, or `supply`.")
    until: datetime = Field(description="When goods move again.")


class Confirm(_Event):
    """What was really shipped or ordered for a period's decision; 0 cancels."""

    type: Literal["confirm"] = "confirm"
    product: Name
    period: int = Field(ge=-1_000_000, le=2_000_000_000)
    ship: Units | None = None
    order: Units | None = None
    express: Units | None = None
    installation: _StoreName = Field(None, description=_STORE)

    @model_validator(mode="after")
    def _names_a_quantity(self) -> Self:
        if self.ship is None and self.order is None and self.express is None:
            raise ValueError("a confirm needs ship, order or express")
        return self


class Quantity(Message):
    product: Name
    quantity: Units
    also_named: tuple[Name, ...] = Field((), max_length=10, description="Tried if `product` is not listed.")
    in_cases: bool = Field(False, description="The quantity counts cases, of the size in its `packs`.")


class Pack(_Event):
    """Tags and untagged units went into a container."""

    type: Literal["pack"] = "pack"
    parent: Name
    children: tuple[Name, ...] = ()
    quantities: tuple[Quantity, ...] = ()
    observed: bool = Field(False, description="The quantities are what it holds, not an addition to that.")
    partial: bool = Field(False, description="These were seen in it, and it may hold more.")
    destination: _StoreName = Field(None, description=_DESTINATION)


class Unpack(_Event):
    """Things came out of a container: those named, or else everything."""

    type: Literal["unpack"] = "unpack"
    parent: Name
    children: tuple[Name, ...] = ()
    quantities: tuple[Quantity, ...] = ()


class Retract(_Event):
    """The events with this id did not happen. `time` is theirs."""

    type: Literal["retract"] = "retract"
    id: Name
    product: Name | None = Field(None, description="Whose decision says so, if `digest` finds no event.")


Event = Annotated[
    Read | Sale | Receipt | Count | Removal | Round | OneOff | Stoppage | Confirm | Pack | Unpack | Retract,
    Field(discriminator="type"),
]
