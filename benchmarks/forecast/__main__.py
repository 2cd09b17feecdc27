"""`python -m benchmarks.forecast [SEED]` prints the table of docs/benchmarks.md."""

import sys

import numpy as np

from benchmarks.tables import heading, row
from tests.support.catalogue import Catalogue

PRODUCTS, DAYS, LEAD_TIME, AIM = 300, 1090, 10, 0.95
ORIGINS = range(740, DAYS - LEAD_TIME, 17)


def kinds(rng: np.random.Generator) -> dict[str, np.ndarray]:
    """Sales by product, store and day."""
    shape, days = (PRODUCTS, 1, DAYS), np.arange(DAYS)
    buyers, year = rng.poisson(0.2, shape), days % 365.25
    seasons = (1 + 0.4 * np.sin(2 * np.pi * year / 365.25)) * np.where((year > 330) & (year < 355), 2.5, 1)
    walk = np.exp(rng.normal(0, 0.03, shape).cumsum(axis=2))
    return {
        "Steady, 20 a day": rng.poisson(20, shape),
        "Slow, 1 in 10 days": rng.poisson(0.1, shape),
        "Lumpy, about 15 every 5 days": buyers + rng.poisson(14 * buyers),
        "Drifting by 3% a day": rng.poisson(10 * walk),
        "Yearly season with a peak, 1 a day": rng.poisson(seasons, shape),
        "Sum of 20 stores that move together": rng.poisson(
            rng.lognormal(0, 0.3, shape) * walk, (PRODUCTS, 20, DAYS)
        ),
    }


def figures(sold: np.ndarray) -> tuple[str, ...]:
    catalogue, whole = Catalogue(sold), sold.sum(axis=1)
    found = (catalogue.ahead(origin, LEAD_TIME) for origin in ORIGINS)
    mean, variance = np.array(
        [(means.sum(axis=(1, 2)), total.sum(axis=1)) for means, _, total in found]
    ).swapaxes(0, 1)
    actual = np.array([whole[:, origin : origin + LEAD_TIME].sum(axis=1) for origin in ORIGINS])
    average = np.array([whole[:, origin - 56 : origin].mean(axis=1) * LEAD_TIME for origin in ORIGINS])
    ratio = np.maximum(variance / mean, 1.0001)
    draws = np.random.default_rng(1).negative_binomial(mean / (ratio - 1), 1 / ratio, (400, *mean.shape))
    covered = np.quantile(draws[:200], AIM, axis=0, method="higher")
    return (
        f"{np.abs(mean - actual).sum() / np.abs(average - actual).sum():.2f}",
        f"{mean.sum() / actual.sum() - 1:+.1%}",
        f"{((actual - mean) ** 2).sum() / variance.sum():.2f}",
        f"{(draws[200:] > covered).mean():.1%} / {(actual > covered).mean():.1%}",
    )


if __name__ == "__main__":
    heading("Demand", "Error, over an average's", "Bias", "Squared error, over the variance", "Risk / short")
    for name, sold in kinds(np.random.default_rng(int(sys.argv[1]) if sys.argv[1:] else 7)).items():
        row(name, *figures(sold))
