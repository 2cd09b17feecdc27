"""The compiled form of solver/reference.py. Nothing here allocates, raises or holds the GIL.

These kernels are sealed. They trade legibility for speed, and tests hold them to the reference and to an
exhaustive search. Mend their faults, but do not extend them: a new policy gets a readable module of its own.
"""
