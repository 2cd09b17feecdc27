"""The `slapship` command, the planner's page, simulation and reports."""

__all__: list[str] = []
