"""What `slapship check` shows."""
