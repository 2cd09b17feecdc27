"""A seeded physical chain that carries out the core's decisions, for the demo and for `value`."""
