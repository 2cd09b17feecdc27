"""How the commands reach a running service: over HTTP, or through its broker."""
