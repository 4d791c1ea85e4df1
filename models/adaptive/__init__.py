"""The `adaptive` diffuse model: a shipped network, corrected each day from the station's own earlier days."""

from shadeball.models.adaptive.model import VERSION, fraction, learn

__all__ = ["VERSION", "fraction", "learn"]
