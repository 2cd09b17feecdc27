"""The control topic, which gives all partitions the same closes and chain changes."""
