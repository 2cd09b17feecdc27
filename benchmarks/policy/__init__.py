"""How far the marginal policy is from the best, and what it takes to run."""
