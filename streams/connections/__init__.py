"""The links that Slapship keeps up to readers and MQTT brokers."""

from streams.connections.link import Status
from streams.connections.run import check_connections, run_connections
