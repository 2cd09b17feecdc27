"""Feeds and a chain in, the log's records out."""
