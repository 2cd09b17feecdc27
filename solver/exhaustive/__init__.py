"""Searches of every state, for small problems that levels do not answer."""
