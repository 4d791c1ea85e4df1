"""Column names, as people and spreadsheets spell them."""

import re
import unicodedata
from collections.abc import Iterable


def folded(name: str) -> str:
    """Without case or accents, with `_` for inner spaces. Turkish capitals make `GHİ` of `ghi`."""
    letters = unicodedata.normalize("NFKD", name.casefold().replace("\N{LATIN SMALL LETTER DOTLESS I}", "i"))
    plain = "".join(char for char in letters if unicodedata.category(char) not in ("Mn", "Cf"))
    return re.sub(r"[\s_]+", "_", plain.strip())


def find_column(names: Iterable[str], wanted: str) -> str | None:
    """The name that is `wanted`, or else the first that differs from it only in case and spaces."""
    names = list(names)
    if wanted in names:
        return wanted
    key = folded(wanted)
    return next((name for name in names if folded(name) == key), None)
