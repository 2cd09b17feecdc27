"""Load a chain, solve it for its first period, and report."""

import json
from collections.abc import Sequence
from contextlib import nullcontext
from pathlib import Path

import numpy as np

from schemas.chain import Chain
from schemas.decisions import Decision
from schemas.products import Product
from slapship.checking.demand import has_demand, mean_demands
from slapship.checking.drawing import calendar_line, drawing, levels_table
from slapship.checking.lint import Finding, lint
from slapship.console import counted, err, out, plain, warn
from slapship.files import require_readable
from streams.assortment import Assortment, Carriers
from streams.chain_file import load_chain
from streams.planning.structs import Position, as_model
from streams.runtime.clock import now

SHOWN = 20  # products
_OPENING = "opening counts, open orders and what is on the road; name those files here to check them"


def run(path: Path, opening: Sequence[Path], every: bool, as_json: bool) -> None:
    notes: list[str] = []
    chain = load_chain(path, need_products=False, notes=notes)
    products = chain.products if every or as_json else chain.products[:SHOWN]
    with err.status("Solving") if err.is_terminal else nullcontext():
        decisions = _first_decisions(chain, products)
    found = [Finding("products", note) for note in notes] + lint(chain, decisions.values(), now())
    found += _missing(chain, opening) if opening else []
    if as_json:
        print(json.dumps(_report(chain, decisions, found)))
        return
    _show_levels(chain, products, decisions, every)
    for finding in found:
        warn(f"{finding.key}: {finding.message}{_which(finding.products, len(chain.products))}")
    if not opening:
        out.print(f"To go live on a running chain, it also needs {_OPENING}.", style="dim", soft_wrap=True)
    outcome = f"can be used, with {counted(len(found), 'warning')}" if found else "is ready to use"
    out.print(plain(f"{path} {outcome}.", "yellow" if found else "green"), soft_wrap=True)


def _missing(chain: Chain, files: Sequence[Path]) -> list[Finding]:
    from slapship.checking.opening import missing
    from slapship.replaying import ingested
    from streams.feeds.decoded import Origin

    require_readable(files)
    return missing(chain, ingested(files, chain, Origin("")))


def _first_decisions(chain: Chain, products: Sequence[Product]) -> dict[str, Decision]:
    """For the products that have something to go by."""
    from streams.planning.default import DefaultPolicy
    from streams.planning.policy import PlanningInput  # numba loads only once the file is known to be good

    assortment = Assortment(chain)
    inputs = [
        PlanningInput(each, _usual_position(chain, each, assortment.of(each)))
        for each in filter(has_demand, products)
    ]
    decisions = DefaultPolicy(chain).decide(0, inputs) if inputs else []
    return {decision.product: as_model(decision) for decision in decisions}


def _usual_position(chain: Chain, product: Product, carriers: Carriers) -> Position:
    """Stock for each lane's lead time. Where sales are lost, an empty start would have lower levels."""
    topology, means = chain.topology, np.nan_to_num(mean_demands(carriers))
    cover = means * np.array([route.mean for route in carriers.routes])[carriers.route]
    stores = zip(carriers.places.tolist(), cover.tolist(), strict=True)
    shelves = {topology.names[store]: round(units) for store, units in stores}
    downstream, at_main = sum(shelves.values()), round(float(means.sum()) * chain.terms(product).supply.mean)
    stock = dict.fromkeys(topology.names, 0) | shelves | {topology.names[topology.main]: at_main}
    return Position(
        installations=stock, on_order=0, to_ship=0, downstream=downstream, total=downstream + at_main, ages={}
    )


def _report(chain: Chain, decisions: dict[str, Decision], found: list[Finding]) -> dict[str, object]:
    levels = ("ship_up_to", "order_up_to")
    return {
        "installations": [each.model_dump(mode="json") for each in chain.installations],
        "products": [
            {"product": each.id, "gtin": each.gtin}
            | {level: getattr(decisions.get(each.id), level, None) for level in levels}
            for each in chain.products
        ],
        "warnings": [finding._asdict() for finding in found],
    }


def _show_levels(
    chain: Chain, products: Sequence[Product], decisions: dict[str, Decision], every: bool
) -> None:
    out.print(plain(calendar_line(chain.calendar), "bold"), end="\n\n")
    out.print(drawing(chain, every))
    out.print()
    if products:
        out.print(levels_table(chain, products, decisions))
        if rest := len(chain.products) - len(products):
            out.print(f"  ... and {counted(rest, 'more product')}; --all shows them.\n")
        if len(chain.topology.stores) > 1:
            out.print("Demand: of one store. Ship up to: units in all stores and on their way.", style="dim")
        else:
            out.print("Ship up to: units in the store and on their way to it.", style="dim")
        out.print("Order up to: units in the whole chain and on order.\n", style="dim")


def _which(products: Sequence[str], total: int) -> str:
    if not products:
        return ""
    if len(products) == total > 1:
        return " (all products)"
    return f" ({', '.join(products[:3])}{f' and {len(products) - 3:,} more' if len(products) > 3 else ''})"
