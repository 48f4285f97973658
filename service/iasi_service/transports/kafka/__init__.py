"""The transport on Apache Kafka."""

from iasi_service.transports.kafka.connection import connect

__all__ = ["connect"]
