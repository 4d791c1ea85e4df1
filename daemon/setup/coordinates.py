"""Latitudes and longitudes as people type them."""

import re

_NUMBER = r"\d+(?:[.,]\d+)?"
_ANGLE = re.compile(
    rf"(?P<degrees>{_NUMBER})\s*(?:[°º:d]|deg)?"
    rf"(?:(?<!\d)\s*(?P<minutes>{_NUMBER})\s*['\u2019\u2032:m]?"
    rf"(?:(?<!\d)\s*(?P<seconds>{_NUMBER})\s*(?:[\"\u201d\u2033]|'')?)?)?"
)


def parse_latitude(text: str) -> float:
    return _angle(text, "N", "S", 90)


def parse_longitude(text: str) -> float:
    return _angle(text, "E", "W", 180)


def _angle(text: str, positive: str, negative: str, limit: int) -> float:
    """Degrees from `-37.17`, `37 10.2 S` or `37°10'12"S`."""
    plain, sign = text.strip().replace("\N{MINUS SIGN}", "-"), 1
    if re.fullmatch(r".*m\s*[\d.,]+s", plain):  # the s of 37d10m12s is no hemisphere
        plain = plain[:-1]
    if plain[-1:].upper() in (positive, negative):
        plain, sign = plain[:-1], -1 if plain[-1].upper() == negative else 1
    elif plain[:1].upper() in (positive, negative, "+", "-"):
        plain, sign = plain[1:], -1 if plain[0].upper() in (negative, "-") else 1
    found = _ANGLE.fullmatch(re.sub(r"(?<=\d) +(?=\d)", ":", plain.strip()))
    if found:
        parts = [float(part.replace(",", ".")) for part in found.groups() if part]
        degrees = sum(part / unit for part, unit in zip(parts, (1, 60, 3600), strict=False))
        if all(part < 60 for part in parts[1:]) and all(part.is_integer() for part in parts[:-1]):
            if degrees > limit:
                raise ValueError(f'"{text}" is more than {limit} degrees')
            return round(sign * degrees, 6) + 0.0
    raise ValueError(f'"{text}" is not an angle such as 37.17, -37.17 or 37°10\'{positive}')
