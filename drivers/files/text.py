"""Text out of bytes, in the encodings that Windows and spreadsheets save."""

import codecs
import re

from shadeball.drivers.files.errors import FileError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
)
# Windows-1254 is Windows-1252 with six Turkish letters in place of Icelandic ones, and without Ž and ž.
_WINDOWS = {
    0xDC00 + byte: bytes([byte]).decode("cp1254", "ignore") or bytes([byte]).decode("cp1252", "replace")
    for byte in range(128, 256)
}
_TURKISH_LETTERS = frozenset("çğıöşüâîûÇĞİÖŞÜÂÎÛ".encode("cp1254"))
_ACCENT_RUN = re.compile(rb"[\x80-\xff]{4,}")


def decode(data: bytes, encoding: str | None = None) -> str:
    """The text, without a byte-order mark. What is not UTF-16 or UTF-8 is Windows-1252 or 1254."""
    if name := encoding_of(data, encoding):
        return Decoder(name).decode(data, final=True).removeprefix("\ufeff")
    if not is_utf8(data):
        _refuse_other_scripts(data)
    return from_windows(data).removeprefix("\ufeff")


def encoding_of(start: bytes, given: str | None) -> str | None:
    """From the first bytes of a file. None stands for UTF-8, with perhaps bytes of a Windows code page."""
    if start.startswith(codecs.BOM_UTF8):
        return None
    if marked := next((name for mark, name in _MARKS if start.startswith(mark)), None):
        return marked
    sample = start[:4096].rstrip(b"\0")
    even, odd = sample[0::2].count(0), sample[1::2].count(0)
    if max(even, odd) > len(sample) / 4 and min(even, odd) < len(sample) / 40:
        return "utf-16-le" if odd > even else "utf-16-be"
    return given


def is_utf8(data: bytes) -> bool:
    try:
        data.decode()
    except UnicodeDecodeError:
        return False
    return True


def from_windows(data: bytes) -> str:
    """Byte by byte where it is not UTF-8, because edits and joins leave both in one file."""
    return data.decode(errors="surrogateescape").translate(_WINDOWS)


class Decoder:
    """Decodes a stream in a named encoding."""

    def __init__(self, name: str) -> None:
        self._name, self._lines = name, 1
        try:
            "a".encode(name)  # refuses codecs such as "zip", which are not for text
            self._decoder = codecs.getincrementaldecoder(name)()
        except (LookupError, ValueError):
            raise FileError(f'cannot be read as "{name}": give --encoding a name such as cp1254.') from None

    def decode(self, data: bytes, final: bool = False) -> str:
        try:
            text = self._decoder.decode(data, final)
        except UnicodeError as error:
            before = data[: getattr(error, "start", 0)]
            line = self._lines + before.count(b"\n")
            raise FileError(
                f"line {line}: this is not {self._name} text. Save it as UTF-8, or name its --encoding."
            ) from None
        self._lines += text.count("\n")
        return text


def _refuse_other_scripts(data: bytes) -> None:
    """No Western word is a run of accented letters; a Cyrillic or Chinese one, misread, is nothing else."""
    for run in _ACCENT_RUN.finditer(data):
        if not is_utf8(run[0]) and not _TURKISH_LETTERS.issuperset(run[0]):
            line = data.count(b"\n", 0, run.start()) + 1
            raise FileError(
                f"line {line}: the encoding is not UTF-8, UTF-16, Windows-1252 or 1254. Save it as UTF-8."
            )
