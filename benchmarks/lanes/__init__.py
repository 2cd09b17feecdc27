"""How well lanes and loss are learned, against a simulated chain's truth."""
