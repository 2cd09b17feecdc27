"""Lead times, read rates and loss, from the tally of all partitions."""
