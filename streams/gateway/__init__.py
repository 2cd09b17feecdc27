"""The HTTP side of the service: it ingests feeds into a backend, and serves the archive."""
