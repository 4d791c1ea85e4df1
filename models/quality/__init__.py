"""Which readings to trust: a flag on each row that fails a check, and an alarm for a fault that lasts."""

from shadeball.models.quality.alarms import PATIENCE
from shadeball.models.quality.assessment import VERSION, assess
from shadeball.models.quality.flags import DHI_FAULTS, DISQUALIFYING, GHI_FAULTS, Flag, bsrn_flags, flag_names
from shadeball.models.quality.persistence import Episode

__all__ = [
    "DHI_FAULTS",
    "DISQUALIFYING",
    "GHI_FAULTS",
    "PATIENCE",
    "VERSION",
    "Episode",
    "Flag",
    "assess",
    "bsrn_flags",
    "flag_names",
]
