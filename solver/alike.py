"""Problems that differ only in their demand, solved with no object for each. `solve` gives the same."""

import numpy as np

from solver.checks import LARGEST
from solver.job import SOLVED, Job
from solver.levels import Levels, jobs_for
from solver.model import Model, Moments


def first_levels(model: Model, mean: np.ndarray, variance: np.ndarray) -> list[Levels | None]:
    """Those of period 0 alone, for each row of demand by period. None stands for one that needs `solve`."""
    if not ((mean >= 0) & (mean <= variance) & (variance <= LARGEST) & (mean[:, -1:] > 0)).all():
        return [None] * len(mean)
    model = model.with_demand(Moments(mean.max(axis=0).tolist(), variance.max(axis=0).tolist(), None))
    jobs = jobs_for(model)
    if not all(job.plain for job in jobs):  # if the most demand is, so is any less
        return [None] * len(mean)
    answers = [*map(tuple, np.hstack([job.run_alike(mean, variance) for job in jobs]).tolist())]
    levels = {answer: _levels(jobs, answer) for answer in set(answers)}
    return [levels[answer] for answer in answers]


def _levels(jobs: list[Job], answer: tuple[int, ...]) -> Levels | None:
    runs = []
    for job, at in zip(jobs, range(0, len(answer), 4), strict=True):
        status, flat, ship, order = answer[at : at + 4]
        if status != SOLVED:
            return None
        runs.append(job.thresholds(flat, [ship], [order]))
    return Levels(jobs[0].model, runs)
