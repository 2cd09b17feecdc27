"""The compiled part of the solver. Nothing here allocates, raises or holds the GIL."""
