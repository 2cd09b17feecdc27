"""An MQTT subscription. A message is acknowledged once it is stored, and the broker keeps our session."""

from streams.connections.mqtt.session import follow
