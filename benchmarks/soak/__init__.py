"""Faults under load on Apache Kafka, with every decision compared with a replay."""
