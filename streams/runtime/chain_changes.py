"""Tells a changed chain file from an old one that a process was started with by mistake."""

import json
import socket
from collections.abc import Iterable
from hashlib import blake2b
from typing import Any

from schemas.calendar import moment_of
from schemas.chain import Chain
from streams.core.log import chain_change
from streams.runtime.actions import Action


def replacement(actions: Iterable[Action], chain: Chain) -> Action | None:
    """The last time that `chain` gave way to another."""
    digest = _digest(chain)
    return max(
        (each for each in actions if each.replaced == digest), key=lambda each: each.time, default=None
    )


def why_stale(replaced: Action | None, written: int | None) -> str | None:
    """`written` is when its file was last saved. Going back on purpose saves it again."""
    if replaced is None or written is None or written >= replaced.time:
        return None
    return (
        f"the chain file is an old one: it was replaced on {moment_of(replaced.time):%Y-%m-%d at %H:%M} UTC "
        "and has not been saved since. Use the present file; or, to go back to this one, `touch` it and "
        "start again"
    )


def differences(old: Chain, new: Chain) -> str:
    """The tables of the chain file that differ."""
    was, now = _content(old), _content(new)
    return ", ".join(key for key in was | now if was.get(key) != now.get(key))


def of_change(old: Chain, new: Chain, period: int, is_return: bool, time: int) -> Action:
    changed = differences(old, new) or "installations"
    what = f"{'went back to an earlier' if is_return else 'changed the'} chain file from period {period} on"
    who = f"slapship serve on {socket.gethostname()}"
    return Action(f"chain/{time}", time, who, "chain", f"{what}: {changed}", replaced=_digest(old))


def _digest(chain: Chain) -> str:
    return blake2b(json.dumps(_content(chain), sort_keys=True).encode(), digest_size=12).hexdigest()


def _content(chain: Chain) -> dict[str, Any]:
    """The same before and after `continued`, which keeps former installations and reorders the others."""
    content: dict[str, Any] = json.loads(chain_change(chain, 0).chain.dump())
    present = (each for each in content["installations"] if not each.get("former"))
    content["installations"] = {each["name"]: each | {"from": None, "source": None} for each in present}
    return content
