"""The configuration: `load` reads and checks a file, and gives frozen settings."""

from shadeball.daemon.config.loading import load, parse
from shadeball.daemon.config.settings import Channel, Config, Station

__all__ = ["Channel", "Config", "Station", "load", "parse"]
