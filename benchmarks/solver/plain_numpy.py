"""The peer: solver.reference, on a grid cut to size."""

from typing import Any

import numpy as np

from solver import Costs, Demand, Lane, Problem, reference


def levels(entry: dict[str, Any]) -> tuple[list, list]:
    """For a season of the catalogue."""
    demand = Demand(**entry["demand"])
    supply, distribution = (
        {int(lead): chance for lead, chance in entry[lane]["lead_time"].items()}
        for lane in ("supply", "distribution")
    )
    window = np.ones(max(supply) + max(distribution))
    mean, variance = (np.convolve(each, window).max() for each in (demand.mean, demand.variance))
    problem = Problem(demand, Costs(**entry["costs"]), Lane(supply), Lane(distribution), entry["periods"])
    return reference.levels(problem, int(mean + 4 * variance**0.5) + 15)
