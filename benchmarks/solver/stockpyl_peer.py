"""Run by the Python of an environment that has stockpyl: prints its levels and seconds for a Poisson mean."""

import json
import sys
import time

from stockpyl.demand_source import DemandSource
from stockpyl.ssm_serial import optimize_base_stock_levels

problem = json.loads(sys.argv[1])
start = time.process_time()
levels, _ = optimize_base_stock_levels(
    num_nodes=2,
    node_order_in_system=[2, 1],
    echelon_holding_cost={1: problem["store_holding"] - problem["holding"], 2: problem["holding"]},
    lead_time={1: problem["distribution"], 2: problem["supply"]},
    stockout_cost=problem["shortage"],
    demand_source=DemandSource(type="P", mean=problem["mean"]),
)
print(json.dumps([int(levels[1]), int(levels[2]), time.process_time() - start]))
