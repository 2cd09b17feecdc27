"""How to read a user's spreadsheets, where their content does not settle it."""

from schemas._base import Setting


class Tables(Setting):
    columns: dict[str, str] = {}
