"""Feeds, the ledger and the runtimes. Use them through the command, the routes and the topics."""

__all__: list[str] = []
