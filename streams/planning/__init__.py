"""From a product's position to its decision."""
