"""The service with no broker: one partition, whose log and snapshots live in the data folder."""
