"""A CR800 on the wire, and its faults."""
