"""The one core: log messages in, decisions out. No I/O and no clock."""
