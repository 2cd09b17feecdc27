"""The speed and memory of the pipeline on a real Kafka. Run `python -m benchmarks.pipeline --help`."""
