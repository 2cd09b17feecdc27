"""A seeded physical chain that carries out the core's decisions, for the demo and for `value`.

The backtest moves plain quantities instead, and shares the pairs, costs and lead times.
"""
