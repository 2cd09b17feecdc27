"""Optimal shipping and ordering for a two-echelon chain with random lead times. See docs/model.md."""

from solver.batch import solve, solve_batch
from solver.cost import expected_cost
from solver.exhaustive.deployment import deployment_costs
from solver.exhaustive.exact import solve_exactly
from solver.levels import Levels
from solver.network import MarginalPolicy
from solver.problem import Costs, Demand, Lane, Problem, State, Unsolvable

__all__ = [
    "Costs",
    "Demand",
    "Lane",
    "Levels",
    "MarginalPolicy",
    "Problem",
    "State",
    "Unsolvable",
    "deployment_costs",
    "expected_cost",
    "solve",
    "solve_batch",
    "solve_exactly",
]
