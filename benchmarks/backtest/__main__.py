"""python -m benchmarks.backtest [--chain FILE] [--at-most RATIO] SALES..."""

import argparse
import json
import sys
import tempfile
from pathlib import Path

import numpy as np

from benchmarks.measuring import slapship, usage_of
from streams.feeds.tables.history import read_sales


def backtest(chain: Path, sales: Path) -> tuple[dict, float]:
    """The real command's result, and its CPU seconds."""
    with tempfile.TemporaryDirectory() as folder:
        result = Path(folder, "result.json")
        used = usage_of(slapship("backtest", chain, sales, "--json", "--no-report"), result)
        return json.loads(result.read_bytes()), used.cpu


def show(sales: Path, result: dict, seconds: float) -> None:
    costs = np.array([[each["slapship"]["cost"], each["tuned"]["cost"]] for each in result["by_product"]])
    ranked = costs[np.argsort(-read_sales(sales).quantities.sum(axis=0), kind="stable")]
    samples = costs[np.random.default_rng(1).integers(len(costs), size=(2000, len(costs)))].sum(axis=1)
    low, high = np.quantile(samples[:, 0] / samples[:, 1], [0.05, 0.95])
    print(f"{sales}: {result['products']} products, {result['periods']} periods, {seconds:.0f} CPU seconds")
    print(f"  cost ratio {result['tuned_ratio']:.3f} to the rule with z {result['tuned_extra_z']:+g}")
    print(f"  90% of resampled catalogues give {low:.3f} to {high:.3f}")
    # By sales, the first, third, fifth... product is what the defaults were tuned on.
    for name, half in (("tuning half", ranked[0::2]), ("other half", ranked[1::2])):
        print(f"  {name} {half[:, 0].sum() / half[:, 1].sum():.3f}")
    print(f"  cheaper for {(costs[:, 0] < costs[:, 1]).sum()} products")
    print(f"  cost ratio {result['ratio']:.3f} to the untuned rule")
    for policy in ("slapship", "tuned", "textbook"):
        cost, fill_rate, stock = (result[policy][key] for key in ("cost", "fill_rate", "stock"))
        print(f"  {policy}: cost {cost:,.0f}, fill rate {fill_rate:.1%}, stock {stock:,.0f}", flush=True)
    for each in result["forecast"]["methods"]:
        print(f"  {each['method']}: error {each['error']:.1%}, bias {each['bias']:+.1%}", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(usage=__doc__)
    parser.add_argument("sales", type=Path, nargs="+")
    parser.add_argument("--chain", type=Path, default=Path(__file__).with_name("chain.toml"))
    parser.add_argument("--at-most", type=float, default=1.0, help="fail if a tuned ratio is above this")
    options = parser.parse_args()
    ratios = []
    for sales in options.sales:
        result, seconds = backtest(options.chain, sales)
        show(sales, result, seconds)
        ratios.append(result["tuned_ratio"])
    if max(ratios) > options.at_most:
        sys.exit(f"a cost ratio is above {options.at_most}")


if __name__ == "__main__":
    main()
