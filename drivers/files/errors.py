"""The one error of the file readers."""


class FileError(Exception):
    """A file cannot be read as it is. The message names the place, and the option that settles it."""


def quoted(cell: str) -> str:
    """A file's text as a message shows it: short, on one line, and with no control characters."""
    text = cell.strip()
    shown = "".join(char if char.isprintable() else "?" for char in text[:40])
    return f'"{shown}{"..." if len(text) > 40 else ""}"'
