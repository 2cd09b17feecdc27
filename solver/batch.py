"""Solving one problem, or a catalogue across threads."""

import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from functools import partial
from itertools import chain, islice

from solver.job import Job, run_together
from solver.levels import Levels, jobs_for
from solver.model import Model
from solver.problem import Problem, Unsolvable

# Small enough for threads to end together on very unequal products, large enough to seldom need the GIL.
_CHUNK_EFFORT = 10**7
_CHUNK_PROBLEMS = 128

Task = list[Job] | Unsolvable


def solve(problem: Problem) -> Levels:
    """The optimal levels. Raises Unsolvable."""
    (answer,) = _solve_chunk([_task(partial(_model, problem))])
    if isinstance(answer, Unsolvable):
        raise answer
    return answer


def solve_batch(problems: Iterable[Problem], threads: int | None = None) -> Iterator[Levels | Unsolvable]:
    """Each problem's levels in turn, or why it has none. Only a few hundred problems are held at a time."""
    return solve_models((partial(_model, problem) for problem in problems), threads)


def solve_models(
    models: Iterable[Callable[[], Model]], threads: int | None = None
) -> Iterator[Levels | Unsolvable]:
    """As `solve_batch`. Each callable gives a model that has an optimum, or raises Unsolvable."""
    chunks, threads = _chunks(map(_task, models)), threads or _cores()
    first = list(islice(chunks, 2))
    if len(first) < 2 or threads == 1:
        for chunk in chain(first, chunks):
            yield from _solve_chunk(chunk)
        return
    with ThreadPoolExecutor(threads, "solver") as pool:
        pending: deque[Future[list[Levels | Unsolvable]]] = deque()
        for chunk in chain(first, chunks):
            pending.append(pool.submit(_solve_chunk, chunk))
            if len(pending) > 4 * threads:
                yield from pending.popleft().result()
        for future in pending:
            yield from future.result()


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _model(problem: Problem) -> Model:
    model = Model(problem)
    model.require_an_optimum()
    return model


def _task(model: Callable[[], Model]) -> Task:
    try:
        return jobs_for(model())
    except Unsolvable as error:
        return error


def _chunks(tasks: Iterable[Task]) -> Iterator[list[Task]]:
    chunk: list[Task] = []
    effort = 0.0
    for task in tasks:
        chunk.append(task)
        effort += task[0].effort * len(task) if isinstance(task, list) else 0
        if effort >= _CHUNK_EFFORT or len(chunk) == _CHUNK_PROBLEMS:
            yield chunk
            chunk, effort = [], 0.0
    if chunk:
        yield chunk


def _solve_chunk(chunk: list[Task]) -> list[Levels | Unsolvable]:
    plain = [job for task in chunk if isinstance(task, list) for job in task if job.plain]
    done = dict(zip(plain, run_together(plain), strict=True)) if plain else {}

    def answer(task: Task) -> Levels | Unsolvable:
        if isinstance(task, Unsolvable):
            return task
        try:
            return Levels(task[0].model, [done.get(job) or job.run_alone() for job in task])
        except Unsolvable as error:
            return error

    return [answer(task) for task in chunk]
