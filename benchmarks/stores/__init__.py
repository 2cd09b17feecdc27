"""How time and memory grow with stores and products."""
