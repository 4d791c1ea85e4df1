"""The unit of each exported column, for the formats that carry one."""

_OF_TOTALS = {"_kwh_m2": "kWh/m^2", "_mj_m2": "MJ/m^2", "_h": "h"}
_OF_OTHERS = {"interval": "s", "zenith": "degrees"}


def unit_of(column: str, step: str) -> str:
    """Empty for ratios, counts and text, and for raw values, whose unit may change within an archive."""
    if step in ("day", "month"):
        return next((unit for ending, unit in _OF_TOTALS.items() if column.endswith(ending)), "")
    irradiance = column[:3] in ("ghi", "dhi", "dni") and column[3:] != "_raw"
    return "W/m^2" if irradiance else _OF_OTHERS.get(column, "")
