"""How fast retailers' reports go through `slapship send`."""
