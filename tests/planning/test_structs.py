"""The structs that decisions are built from, against the models that describe them."""

import random
from datetime import UTC, datetime, timedelta

import msgspec
import numpy as np
import pytest
from msgspec import inspect

from schemas import decisions
from streams.planning import structs

NAMES = "Position Alert Arrival Cause Estimate Sales Explanation StoreDecision Decision"
LETTERS = 'aZ 0"\\/\n\t\x00\x1f\x7fé\u2028<😀'


@pytest.mark.parametrize("name", NAMES.split())
def test_they_have_the_same_fields_in_the_same_order(name):
    model = getattr(decisions, name)
    fields = getattr(model, "model_fields", model.__annotations__)
    assert getattr(structs, name).__struct_fields__ == tuple(fields)


def made_up(kind, rng):
    def text():
        return "".join(rng.choices(LETTERS, k=rng.randrange(6)))

    def several(item):
        return [made_up(item, rng) for _ in range(rng.randrange(1, 4))]

    match kind:
        case inspect.StructType(cls=cls, fields=fields):
            return cls(**{field.name: made_up(field.type, rng) for field in fields})
        case inspect.UnionType(types=types):
            return made_up(rng.choice(types), rng)
        case inspect.LiteralType(values=values):
            return rng.choice(values)
        case inspect.ListType(item_type=item) | inspect.VarTupleType(item_type=item):
            return several(item)
        case inspect.DictType(key_type=key, value_type=value):
            return {each: made_up(value, rng) for each in several(key)}
        case inspect.IntType():
            return rng.randrange(-(10 ** rng.randrange(12)), 10 ** rng.randrange(12))
        case inspect.FloatType():
            return round(rng.uniform(-1, 1) * 10 ** rng.randrange(-4, 15), rng.randrange(5))
        case inspect.StrType():
            return text()
        case inspect.DateTimeType():
            return datetime(2026, 1, 1, tzinfo=UTC) + timedelta(
                hours=rng.randrange(10**5) / rng.choice([1, 7])
            )
    assert isinstance(kind, inspect.NoneType)
    return None


@pytest.mark.parametrize("seed", range(4))
def test_any_decision_and_its_position_get_the_bytes_of_the_models(seed):
    rng, kind = random.Random(seed), inspect.type_info(structs.Decision)
    for _ in range(100):
        decision = msgspec.structs.replace(made_up(kind, rng), version=1)
        body, model = structs.encode(decision), structs.as_model(decision)
        assert model.model_dump_json().encode() == body == structs.encode(structs.decode(body))
        assert model.product_position().model_dump_json().encode() == structs.position_json(decision)


def test_a_number_of_numpy_is_written_as_a_plain_one():
    alert = structs.Alert("slow_lane", "", np.int32(3), delay=np.float64(1.5))
    assert structs.encode(alert) == b'{"kind":"slow_lane","message":"","units":3,"delay":1.5}'
