"""Figures as Markdown tables, a row as soon as it is measured."""


def heading(*names: str) -> None:
    row(*names)
    print("|---|" + "--:|" * (len(names) - 1), flush=True)


def row(*cells: object) -> None:
    print(f"| {' | '.join(map(str, cells))} |", flush=True)
