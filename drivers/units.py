"""The units of a pyranometer's channel, as loggers and people spell them."""

import re
import unicodedata

UNITS = ("uV", "10uV", "mV", "V", "W/m2", "kW/m2")

_SPELLINGS = {
    "uV": r"[uμ]v(olts?)?|microvolts?",
    "10uV": r"10[uμ]v|v[x\xd7]?10-5",
    "mV": r"mv(olts?)?|millivolts?",
    "V": r"v(olts?)?",
    "W/m2": r"w(atts?)?((/|per)(m(eters?|etres?)?2|sqm)|m-?2)",
    "kW/m2": r"kw(/m2|m-?2)",
}


def known_unit(spelling: str) -> str | None:
    """The member of `UNITS` that `mVolts`, `W/m^2` or the like stands for, or None."""
    plain = unicodedata.normalize("NFKC", spelling).lower().replace("\N{MINUS SIGN}", "-")
    plain = re.sub(r"[\s^*.·()\[\]]", "", plain)
    return next((unit for unit, pattern in _SPELLINGS.items() if re.fullmatch(pattern, plain)), None)
