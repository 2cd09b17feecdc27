"""Feeds and a chain in, the log's records out."""

from streams.intake.intake import Intake
from streams.intake.taken import Parcel, ReaderNews, Taken
