"""`slapship value`: which readers pay for themselves."""
