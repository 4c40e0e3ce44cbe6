"""Decoding users' text files."""

import codecs

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# A heading and a few rows: enough to see whether every other byte is zero.
_BYTES_LOOKED_AT = 400


def marked_encoding(start: bytes) -> str | None:
    """The encoding that a byte-order mark declares, or that the zero bytes of UTF-16 betray."""
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return encoding
    even = start[0:_BYTES_LOOKED_AT:2]
    odd = start[1:_BYTES_LOOKED_AT:2]
    if odd.count(0) > len(odd) / 2 > even.count(0):
        return "utf-16-le"
    if even.count(0) > len(even) / 2 > odd.count(0):
        return "utf-16-be"
    return None


def _as_windows_1252(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


# With errors=LEGACY, bytes that are not UTF-8 are read in the commonest legacy code page.
# Digits are the same in every code page, so a wrong guess can only garble a name.
LEGACY = "simrun.windows-1252"
codecs.register_error(LEGACY, _as_windows_1252)
