"""The service on Apache Kafka: the gateway's backend, the forwarder and the Faust worker."""
