"""Delivery to InfluxDB 1, 2 and 3, from the archive's cursor."""
