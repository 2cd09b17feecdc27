"""The two ways in which a command fails through no fault of ours."""


class InvalidInput(Exception):
    """A file, option or setting cannot be used. The message names the place and the cause."""


class Unavailable(Exception):
    """A broker, service or disk cannot be reached now. Trying again may work."""
