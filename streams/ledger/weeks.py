"""Weeks, by which a product's sales are kept for years. Week 0 begins with period 0."""

from schemas.calendar import DAY, Calendar

WEEKS = 182  # three years and a half

# The rows of a product's old weeks, summed over its stores. A week's column is its number modulo WEEKS.
OLD_SOLD = 0
OLD_BLIND = 1  # periods of a store that said nothing of demand


def periods_in_a_week(calendar: Calendar) -> int:
    """As near as whole periods come to it."""
    return max(round(7 * DAY / calendar.period), 1)
