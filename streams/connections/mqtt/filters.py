"""Topic filters."""

import re
from itertools import product

_SHARED = re.compile(r"^\$share/[^/]+/")
_MOST_LEVELS = 8  # each doubles the filters that match a topic


def unshared(topic_filter: str) -> str:
    return _SHARED.sub("", topic_filter)


def all_matching(topic: str, like: str) -> set[str]:
    """Every filter that matches `topic`, unshared and in the group that shares `like`."""
    levels = topic.split("/")
    choices = [(level, "+") for level in levels[:_MOST_LEVELS]]
    found = {"/".join((*head, "#")) for size in range(len(choices) + 1) for head in product(*choices[:size])}
    found |= {"/".join((*head, *levels[_MOST_LEVELS:])) for head in product(*choices)}
    group = like.removesuffix(unshared(like))
    return found | {group + each for each in found}
