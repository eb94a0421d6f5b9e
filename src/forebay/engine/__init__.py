"""The streaming state machine: inputs go in, events come out."""
