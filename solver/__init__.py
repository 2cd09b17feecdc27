"""Optimal shipping and ordering for a two-echelon chain with random lead times."""

from solver.levels import solve, solve_batch
from solver.problem import Costs, Demand, Lane, Levels, Problem, Unsolvable

__all__ = ["Costs", "Demand", "Lane", "Levels", "Problem", "Unsolvable", "solve", "solve_batch"]
