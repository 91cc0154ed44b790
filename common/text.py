"""The text of a file, however it was encoded and whichever line ends it has."""

import codecs

from . import limits
from .errors import InputError, notice
from .files import PathLike, read_bytes

# UTF-32 comes first: its little-endian mark starts with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_WINDOWS = {0xDC00 + byte: bytes([byte]).decode("cp1252", errors="replace") for byte in range(128, 256)}
_SAMPLE_BYTES = 4096
# Codecs that Python offers beside character sets. Some take quadratic time, and no file is saved in them.
_NOT_CHARACTER_SETS = ("idna", "punycode", "unicode-escape", "raw-unicode-escape", "undefined", "utf-7")


def read_text(path: PathLike, encoding: str | None = None, limit: int = limits.FILE_BYTES) -> str:
    """The text of a file of at most `limit` bytes, with every line ending in a line feed."""
    return decode(read_bytes(path, limit), path, encoding)


def decode(content: bytes, source: object, encoding: str | None = None, setting: str | None = None) -> str:
    """`content` as text. A byte-order mark outranks `encoding`, which messages call `setting`."""
    marked = next((name for mark, name in _MARKS.items() if content.startswith(mark)), None)
    remedy = f"Set {setting} to the file's encoding, or save it as UTF-8" if setting else "Save it as UTF-8"
    chosen = marked or encoding or _unmarked_utf16(content)
    try:
        text = content.decode(_character_set(chosen or "utf-8", source, setting))
    except UnicodeDecodeError as error:
        line = 1 + max(content.count(end, 0, error.start) for end in b"\r\n")
        if chosen:
            raise InputError(f"{source}: near line {line}: is not {chosen} text. {remedy}") from None
        # Byte by byte, since a file that two programs have saved may be partly in each encoding.
        text = content.decode("utf-8", errors="surrogateescape")
        if "\0" not in text:
            text = text.translate(_WINDOWS)
            notice(
                f"{source}: line {line} is not UTF-8; read as Windows-1252. If letters look wrong: {remedy}"
            )
    if (zero := text.find("\0")) >= 0:
        line = 1 + max(text.count(end, 0, zero) for end in "\r\n")
        raise InputError(f"{source}: line {line}: is not text: it holds a zero byte. {remedy}")
    # Files that were joined end to end have a mark at each seam; Ctrl-Z ends a file from DOS.
    text = text.lstrip("\ufeff").removesuffix("\x1a")
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return text.replace("\n\ufeff", "\n")


def _character_set(encoding: str, source: object, setting: str | None) -> str:
    try:
        if codecs.lookup(encoding).name not in _NOT_CHARACTER_SETS:
            "a".encode(encoding)  # refuses the codecs that turn bytes into bytes, such as zlib
            return encoding
    except (LookupError, ValueError):
        pass
    raise InputError(
        f"{source}: {setting or 'encoding'}: {encoding!r} is no known encoding, as are 'utf-8' and 'cp1252'"
    )


def _unmarked_utf16(content: bytes) -> str | None:
    """Digits and Latin letters in UTF-16 have a zero in every other byte."""
    sample = content[:_SAMPLE_BYTES]
    even, odd = sample[0::2].count(0), sample[1::2].count(0)
    if max(even, odd) <= len(sample) / 8:
        return None
    return "utf-16-le" if odd > even else "utf-16-be"
