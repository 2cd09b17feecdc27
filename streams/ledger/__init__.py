"""The books: where every unit is, as a pure function of the events."""
