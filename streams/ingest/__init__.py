"""Feeds and a chain in, the log's records out."""

from streams.ingest.ingestor import Ingestor
from streams.ingest.result import IngestResult, Payload, ReaderStats
