"""From a product's position to its decision.

A policy is one module, as base_stock.py is: it says how to solve a problem and how to act on the solution.
problem.py poses the problem, cache.py solves each one once, and explain.py makes the decision with its `why`.
"""
