"""Bytes to text, however an editor saved them."""

import codecs

# UTF-32 comes first because its little-endian mark starts with that of UTF-16.
_WIDE = ("utf-32-le", "utf-32-be", "utf-16-le", "utf-16-be")
_END_OF_DOS_FILE = "\x1a"


def decode(data: bytes) -> str:
    """Text with `\\n` line ends. Code is ASCII, so a wrong code page can only garble names."""
    text = _decode(data).removesuffix(_END_OF_DOS_FILE)
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def _decode(data: bytes) -> str:
    for encoding in _WIDE:
        if _is_wide(data, encoding):
            return data.decode(encoding, "replace").lstrip("\ufeff")
    data = data.removeprefix(codecs.BOM_UTF8)
    try:
        return data.decode("utf-8").lstrip("\ufeff")
    except UnicodeDecodeError:
        return data.decode("cp1252", "replace")


def _is_wide(data: bytes, encoding: str) -> bool:
    """Whether `data` starts with a byte-order mark or an ASCII character in this encoding."""
    first = data[:4].decode(encoding, "replace")[:1]
    return first == "\ufeff" or "\0" < first < "\x7f"
