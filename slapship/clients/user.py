"""Who runs a command, for the list of actions."""

import getpass
import socket


def user_name() -> str:
    try:
        name = getpass.getuser()
    except (KeyError, OSError):  # a container's user may have none
        name = "someone"
    return f"{name} on {socket.gethostname()}"
