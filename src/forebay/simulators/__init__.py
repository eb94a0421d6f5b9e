"""A virtual basin and its instruments, sharing no codec or runoff model with the service."""
