"""Text files as editors and spreadsheets save them."""

import codecs
import gzip
import zlib
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from ..errors import Concern, InputError, Warnings

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def chunks_of(path: Path, limit_bytes: int, origin: object = None) -> Iterator[bytes]:
    """The file's content in pieces, unpacked if it is gzipped."""
    origin = origin or path
    too_large = InputError(
        f"{origin}: is larger than the limit of {limit_bytes // 10**6:,} MB. Split it, or check the name."
    )
    try:
        if path.stat().st_size > limit_bytes:
            raise too_large
        with path.open("rb") as stored:
            is_gzip = stored.peek(2)[:2] == b"\x1f\x8b"
            file, size = gzip.open(stored) if is_gzip else stored, 0  # noqa: SIM115
            while chunk := file.read(1 << 21):
                size += len(chunk)
                if size > limit_bytes:
                    raise too_large
                yield chunk
    except (OSError, EOFError, zlib.error) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"{origin}: cannot be read ({reason}). Check its name, and that it is whole.") from error


def read_bytes(path: Path, limit_bytes: int) -> bytes:
    return b"".join(chunks_of(path, limit_bytes))


def decode(
    data: bytes,
    path: Path,
    encoding: str | None = None,
    warnings: Warnings | None = None,
) -> str:
    """Text with plain line ends.

    A byte-order mark or valid UTF-8 outranks `encoding`; the default is Windows-1252.
    """
    marked = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    head = data[:400]
    if not marked and head.count(0) > len(head) / 4:
        marked = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    if encoding and not marked and not data.isascii():
        with suppress(UnicodeDecodeError):  # no code page's text is valid UTF-8 by chance
            data.decode()
            encoding = None
    try:
        try:
            text = data.decode(marked or encoding or "utf-8")
        except UnicodeDecodeError as error:
            if marked or encoding:
                raise
            damaged = data.decode(errors="replace")
            if len(damaged) - len(damaged.encode("ascii", "ignore")) > 2 * damaged.count("\ufffd"):
                line = data.count(b"\n", 0, error.start) + 1
                raise InputError(
                    f"{path}: line {line}: holds a byte that is not UTF-8, though the rest is. Retype that line, "
                    "or set tables.encoding."
                ) from None
            text = data.decode("cp1252", errors="replace")
            if warnings is not None:
                sample = " ".join(text[max(error.start - 10, 0) : error.start + 10].split())
                warnings.add(
                    Concern.GUESSED,
                    f"{path.name} is not UTF-8, so it is read as Windows-1252: “{sample}”. If that looks wrong, set "
                    'tables.encoding, for example to "cp1250" or "cp1251".',
                )
    except (UnicodeError, LookupError) as error:
        raise InputError(
            f"{path}: cannot be decoded ({error}). Save it as UTF-8, or correct tables.encoding."
        ) from error
    text = text.rstrip("\x1a\0").lstrip("\ufeff")
    if "\0" in text:
        raise InputError(f"{path}: is not a text file. Save it as UTF-8 text.")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
