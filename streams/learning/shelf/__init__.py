"""What is really on each shelf, beside what the books say. docs/estimate.md explains the method."""
