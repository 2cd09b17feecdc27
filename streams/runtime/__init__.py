"""What carries the log through the core. `embedded` and `kafka` are siblings, and share the rest."""
