"""Creating one topic, with as much of what we would like as the cluster allows."""

import logging
from typing import Any, NamedTuple

from kafka import errors

from streams.errors import InvalidInput

_REPLICAS = (3, 2, 1)
_DURABLE = {"min.insync.replicas": 2}
_NEXT_BEST = {"max.message.bytes": (20 * 2**20, 8 * 2**20)}  # the most at Redpanda's and at MSK's serverless
_REFUSALS = (errors.PolicyViolationError, errors.InvalidConfigurationError)

logger = logging.getLogger(__name__)


class Configs(NamedTuple):
    required: dict[str, object]  # also set on a topic that somebody else made
    initial: dict[str, object]  # an operator, or a managed service, may have other ideas


def as_text(configs: dict[str, object]) -> dict[str, str]:
    return {key: str(value) for key, value in configs.items()}


def create_topic(admin: Any, name: str, partitions: int, replicas: int | None, configs: Configs) -> None:
    """With no number of `replicas`, as many as there are brokers, up to three."""
    choices = (replicas,) if replicas else _REPLICAS
    for count in choices:  # kafka-python cannot ask a Kafka 3.6 how many brokers it has
        wanted = configs.initial | (_DURABLE if count >= 3 else {})
        try:
            return _Plan(admin, name, partitions, count).create(configs.required, wanted)
        except errors.InvalidReplicationFactorError:
            if count == choices[-1]:
                raise
    return None


class _Plan(NamedTuple):
    admin: Any
    name: str
    partitions: int
    replicas: int

    def create(self, required: dict[str, object], wanted: dict[str, object]) -> None:
        if not self._refusal(required | wanted):
            return
        allowed = {key: best for key in wanted for best in self._allowed(required, key, wanted[key])}
        if refusal := self._refusal(required | allowed):
            needs = ", ".join(f"{key}={value}" for key, value in required.items())
            raise InvalidInput(
                f"Kafka refuses to create {self.name} with {self.partitions} partitions, {self.replicas} "
                f"replicas and {needs}: {refusal}. Change SLAPSHIP_KAFKA_PARTITIONS or _REPLICATION, "
                "or have the cluster's operator create the topic."
            )
        changes = [
            f"{key}={allowed.get(key, 'its default')} for {value}"
            for key, value in wanted.items()
            if allowed.get(key) != value
        ]
        logger.warning("Kafka refuses some settings, so %s has %s.", self.name, ", ".join(changes))

    def _allowed(self, required: dict[str, object], key: str, value: object) -> list[object]:
        """The best value that a trial allows, if any."""
        for each in (value, *_NEXT_BEST.get(key, ())):
            if not self._refusal(required | {key: each}, trial=True):
                return [each]
        return []

    def _refusal(self, configs: dict[str, object], trial: bool = False) -> str | None:
        plan = {
            "num_partitions": self.partitions,
            "replication_factor": self.replicas,
            "configs": as_text(configs),
        }
        answer = self.admin.create_topics({self.name: plan}, validate_only=trial, raise_errors=False)
        (result,) = answer["topics"]
        error = errors.for_code(result["error_code"])
        if error in _REFUSALS:
            return str(result["error_message"] or error.__name__)
        if error not in (errors.NoError, errors.TopicAlreadyExistsError):
            raise error(f"cannot create {self.name}: {result['error_message']}")
        return None
