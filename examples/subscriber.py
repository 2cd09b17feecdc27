"""Prints each decision once. It needs only kafka-python: python subscriber.py [HOST:PORT [TOPIC]]"""

import json
import sys

from kafka import KafkaConsumer

broker = sys.argv[1] if len(sys.argv) > 1 else "127.0.0.1:9092"
topic = sys.argv[2] if len(sys.argv) > 2 else "slapship.decisions"
consumer = KafkaConsumer(topic, bootstrap_servers=broker, auto_offset_reset="earliest")

# A product's decisions come in order of period, and after a crash some may come again.
# To act once across your own restarts too, save this in one transaction with what you do.
last_period: dict[str, int] = {}

for record in consumer:
    decision = json.loads(record.value)
    product, period = decision["product"], decision["period"]
    if period > last_period.get(product, -1):
        last_period[product] = period
        ship, order = decision["ship"], decision["order"]
        print(f"period {period}: ship {ship} and order {order} of {product!r}", flush=True)
