"""The time from a fresh install to the first decision, which is mostly compiling."""
