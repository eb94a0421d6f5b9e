"""The journal and the InfluxDB sink."""
