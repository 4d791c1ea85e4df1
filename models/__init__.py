"""Solar science: arrays in, arrays out."""
