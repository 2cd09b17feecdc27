"""Descriptions of the messages, topics and routes for programs. `python -m slapship.api DIR` writes them."""
