from shadeball.drivers.files.errors import FileError


def decode(data: bytes, encoding: str | None = None) -> str:
    try:
        return data.decode(encoding or "utf-8-sig")
    except (UnicodeError, LookupError) as error:
        raise FileError(str(error)) from None
