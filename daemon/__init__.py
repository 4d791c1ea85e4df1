"""Configuration, archive, pipeline, schedule, outputs and command line."""
