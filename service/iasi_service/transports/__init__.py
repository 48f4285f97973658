"""What carries messages: Kafka, or lists in this process."""
