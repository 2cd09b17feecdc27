"""Problems that differ only in their demand, solved with no object for each. `solve` gives the same."""

import numpy as np

from solver.checks import LARGEST
from solver.job import Job
from solver.kernels import recursion
from solver.kernels.workspace import SOLVED, workspace
from solver.levels import Levels, jobs_for
from solver.model import Model, Moments

_MEANS_AT = 6  # in Model.packed; the variances follow after their number


def first_levels(model: Model, mean: np.ndarray, variance: np.ndarray) -> list[Levels | None]:
    """Those of period 0 alone, for each row of demand by period. None stands for one that needs `solve`."""
    if not ((mean >= 0) & (mean <= variance) & (variance <= LARGEST) & (mean[:, -1:] > 0)).all():
        return [None] * len(mean)
    model = model.with_demand(Moments(mean.max(axis=0).tolist(), variance.max(axis=0).tolist(), None))
    jobs = jobs_for(model)
    if not all(job.plain for job in jobs):  # if the most demand is, so is any less
        return [None] * len(mean)
    answers = [*map(tuple, np.hstack([_answers(job, mean, variance) for job in jobs]).tolist())]
    levels = {answer: _levels(jobs, answer) for answer in set(answers)}
    return [levels[answer] for answer in answers]


def _answers(job: Job, mean: np.ndarray, variance: np.ndarray) -> np.ndarray:
    """By problem: the kernel's status, whether it is flat, and the two levels."""
    (problems, listed), count = mean.shape, job.model.count
    data, answers = np.tile(job.packed(), (problems, 1)), np.empty((problems, 2 + 2 * count), np.int64)
    data[:, _MEANS_AT : _MEANS_AT + listed] = mean
    data[:, _MEANS_AT + listed + 1 : _MEANS_AT + 2 * listed + 1] = variance
    offsets = np.arange(problems) * data.shape[1]
    recursion.run(recursion.EVERYTHING, data.ravel(), offsets, answers.ravel(), *workspace())
    return answers[:, [0, 1, 2, 2 + count]]


def _levels(jobs: list[Job], answer: tuple[int, ...]) -> Levels | None:
    runs = []
    for job, at in zip(jobs, range(0, len(answer), 4), strict=True):
        status, flat, ship, order = answer[at : at + 4]
        if status != SOLVED:
            return None
        runs.append(job.thresholds(flat, [ship], [order]))
    return Levels(jobs[0].model, runs)
