"""The one way in which tests describe a chain. The chain file's parser is tested on text of its own."""

from datetime import UTC, datetime, timedelta

import tomli_w

from schemas import Chain


class ChainBuilder:
    """A chain file's tables, which give a `Chain` or a file."""

    def __init__(self, **tables):
        self._tables = tables

    def but(self, **changes):
        """A table such as `policy` keeps the keys that are not given. A list is replaced."""
        merged = {
            name: self._tables.get(name, {}) | change
            for name, change in changes.items()
            if isinstance(change, dict)
        }
        return ChainBuilder(**self._tables | changes | merged)

    def build(self):
        return Chain.model_validate(self._tables)

    def write(self, folder, name="chain.toml"):
        path = folder / name
        path.write_text(tomli_w.dumps(_with_text_keys(self._tables)), "utf-8")
        return path


def _with_text_keys(value):
    if isinstance(value, dict):
        return {str(key): _with_text_keys(each) for key, each in value.items()}
    return [_with_text_keys(each) for each in value] if isinstance(value, list) else value


def installation(name, *readers, **more):
    """The one called plant is main."""
    main = {"main": True} if name == "plant" else {}
    return {"name": name, **main, **({"readers": list(readers)} if readers else {}), **more}


def wall_clock(period, grace, started_ago=0.0):
    """A calendar in seconds."""
    start = datetime.now(UTC) - timedelta(seconds=started_ago)
    return {"start": start, "period": f"{period}s", "grace": f"{grace}s", "clock": "wall"}


BASE = ChainBuilder(
    calendar={"start": datetime(2026, 3, 2)},
    supply={"lead_time": 2},
    distribution={"lead_time": 2},
    costs={"holding": 0.1, "store_holding": 0.2, "shortage": 4},
    installations=[installation("plant"), installation("store")],
)
MANUAL = BASE.but(calendar={"clock": "manual"}, policy={"learn": False})  # the test closes each period
