"""`slapship demo`: the whole product on a simulated chain."""
