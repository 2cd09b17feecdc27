"""Live connections to readers, as the chain file declares them."""

from schemas._base import Name, Setting


class Connection(Setting):
    name: Name
