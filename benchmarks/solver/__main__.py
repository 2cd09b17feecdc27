"""Prints each figure beside its target, and ends with status 1 if one is missed."""

import os
import platform
import tempfile
from pathlib import Path
from typing import Annotated

import typer

from benchmarks.solver import speed

PARTS = ("catalogue", "stockpyl", "planner", "accuracy")
missed: list[str] = []


def show(name: str, figure: str, target: str = "", met: bool = True) -> None:
    if not met:
        missed.append(name)
    verdict = f"target {target}: {'met' if met else 'MISSED'}" if target else ""
    print(f"  {name:<36} {figure:<58} {verdict}".rstrip(), flush=True)


def catalogue(products: int) -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        speed.command(folder, 1, 1)  # compiles, if it must
        start_up, ours, tenfold = (
            speed.command(folder, *each) for each in ((1, 3), (products, 3), (10 * products, 1))
        )
        peer, different = speed.numpy_peer(folder, products)
    wall, cpu = ours.wall - start_up.wall, ours.cpu - start_up.cpu
    growth, cpu_growth = (tenfold.wall - start_up.wall) / wall, (tenfold.cpu - start_up.cpu) / cpu
    show("start-up of slapship solve", f"{start_up.wall:.2f} s")
    show(f"{products:,} products, start-up aside", f"{wall:.2f} s; {cpu:.2f} CPU s; {ours.megabytes:.0f} MB")
    show("plain NumPy", f"{peer.wall:.1f} s; {different} products with other levels", "none", not different)
    show(
        "ratio", f"{peer.wall / wall:.0f}x; {peer.cpu / cpu:.0f}x by CPU time", "25x", peer.wall >= 25 * wall
    )
    show(
        "ten times the products",
        f"{growth:.1f}x the time; {cpu_growth:.1f}x the CPU time; {tenfold.megabytes:.0f} MB",
        "12x",
        growth <= 12,
    )


def stockpyl(python: Path | None) -> None:
    if python is None:
        return show("stockpyl", "not run: name its environment's Python with --stockpyl")
    for mean in (20, 100):
        theirs, ours, equal = speed.against_stockpyl(python, mean)
        levels = "equal levels" if equal else "OTHER LEVELS"
        figure = f"{theirs:.2f} s against {ours * 1e6:.0f} µs: {theirs / ours:,.0f}x; {levels}"
        show(f"stockpyl, Poisson mean {mean}", figure, "5,000x", equal and theirs >= 5000 * ours)
    return None


def accuracy(problems: int) -> None:
    from benchmarks.solver import accuracy as gaps

    coarse = list(gaps.grid_gaps())
    show("coarse grid", f"at most {max(coarse):.6%} on {len(coarse)} problems", "0.1%", max(coarse) <= 1e-3)
    for kind in gaps.LOTS:
        each = [max(gap, 0.0) for gap in gaps.lot_gaps(kind, problems)]
        show(kind, f"mean {sum(each) / problems:.2%}, at most {max(each):.2%} on {problems} problems")


def main(
    parts: Annotated[
        list[str] | None, typer.Argument(help=f"Any of {', '.join(PARTS)}. Default: all.")
    ] = None,
    products: Annotated[int, typer.Option(min=100)] = 4000,
    python: Annotated[Path | None, typer.Option("--stockpyl", help="A Python that has stockpyl.")] = None,
) -> None:
    if unknown := set(parts or ()) - set(PARTS):
        raise typer.BadParameter(f"{unknown.pop()} is none of {', '.join(PARTS)}")
    print(f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}")
    parts = parts or list(PARTS)
    if "catalogue" in parts:  # first, as a child's peak memory is at least its parent's
        catalogue(products)
    if "stockpyl" in parts:
        stockpyl(python)
    if "planner" in parts:
        new, same = speed.policy(products)
        show("a live decision", f"{new * 1e6:.0f} CPU µs with new demand, {same * 1e6:.0f} with the same")
    if "accuracy" in parts:
        accuracy(products // 100)
    raise typer.Exit(1 if missed else 0)


typer.run(main)
