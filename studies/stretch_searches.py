"""Many independent searches of one problem, as Bryden and Cohen ran them."""

import math
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from embodied_worm.arrays import Array
from embodied_worm.lanes import LANES
from embodied_worm.model import Model
from embodied_worm.search.cma_es import CmaEs
from embodied_worm.search.jobs import Jobs
from embodied_worm.search.optimizers import HillClimber, Setup
from embodied_worm.search.problem import Problem, Verdict
from embodied_worm.search.space import Space


@dataclass(frozen=True)
class Search:
    model: Model
    verdict: Verdict
    best: Array  # the best fitness so far, after every `LANES` candidates


def _climb(problem: Problem, candidates: int, job: tuple[int, int]) -> list[Any]:
    """Run some of the paper's hill climbers, one in each lane."""
    (seed, count), space = job, Space(problem.ranges)
    climbers = HillClimber(Setup(len(space.names), count), tries=1)
    random = np.random.default_rng(seed)
    best, winners, history = np.full(count, -1.0), np.zeros((count, len(space.names))), []
    for tried in range(1, candidates + 1):
        values = space.values(climbers.ask(random))
        fitness = problem.score(values).fitness
        climbers.tell(fitness)
        winners[fitness > best] = values[fitness > best]
        best = np.maximum(best, fitness)
        if tried % LANES == 0:
            history.append(best)
    return list(zip(winners, np.transpose(history), strict=True))


def _evolve(problem: Problem, candidates: int, seed: int) -> tuple[Array, list[float]]:
    space, random = Space(problem.ranges), np.random.default_rng(seed)
    strategy = CmaEs(Setup(len(space.names), LANES))
    best, history = -1.0, []
    for _ in range(candidates // LANES):
        values = space.values(strategy.ask(random))
        fitness = problem.score(values).fitness
        strategy.tell(fitness)
        if fitness.max() > best:
            winner, best = values[fitness.argmax()], float(fitness.max())
        history.append(best)
    return winner, history


def _verified(problem: Problem, found: list[Any]) -> list[Search]:
    models = [problem.model(np.array(values)) for values, _ in found]
    return [
        Search(model, problem.verify(model), np.array(history))
        for model, (_, history) in zip(models, found, strict=True)
    ]


def hill_searches(
    jobs: Jobs, name: str, problem: Problem, count: int, candidates: int
) -> list[Search]:
    sizes = [len(block) for block in np.array_split(range(count), math.ceil(count / LANES))]
    blocks = jobs.map(name, partial(_climb, problem, candidates), list(enumerate(sizes)), "blocks")
    return _verified(problem, [search for block in blocks for search in block])


def cma_searches(
    jobs: Jobs, name: str, problem: Problem, count: int, candidates: int
) -> list[Search]:
    found = jobs.map(name, partial(_evolve, problem, candidates), range(count), "searches")
    return _verified(problem, found)
