"""The solver's speed beside its peers, and the accuracy of its two approximations."""
