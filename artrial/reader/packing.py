"""Reading all of a file's bytes, unpacked if they are compressed, within the limit on size."""

import bz2
import gzip
import io
import lzma
import re
import zlib
from collections.abc import Callable
from typing import Any

from artrial.base.errors import InputError
from artrial.reader import limits


def _zstandard(file: io.BytesIO) -> Any:
    import pyarrow

    return pyarrow.CompressedInputStream(file, "zstd")


def _zlib(file: io.BytesIO) -> io.BytesIO:
    stream = zlib.decompressobj()
    unpacked = stream.decompress(file.getvalue(), limits.MOST_BYTES + 1)
    if not stream.eof and len(unpacked) <= limits.MOST_BYTES:
        raise EOFError("it ends too soon")
    return io.BytesIO(unpacked)


_UNPACKERS: dict[bytes, Callable[[io.BytesIO], Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh\d1AY&SY": bz2.open,
    rb"\xfd7zXZ\x00": lzma.open,
    rb"\x28\xb5\x2f\xfd": _zstandard,
}


def contents(file: io.BufferedReader, start: bytes, source: str) -> bytes:
    """What a file holds, given the `start` that was already read from it."""
    raw = _rest(file, start, source)
    unpack = next((way for mark, way in _UNPACKERS.items() if re.match(mark, raw)), None)
    # Compressed Dataset-JSON may be bare zlib, whose mark is no more than the letter x.
    if source.lower().endswith(".dsjc") and raw.startswith(b"x"):
        unpack = _zlib
    if unpack is None:
        return raw
    try:
        with unpack(io.BytesIO(raw)) as stream:
            return _rest(stream, b"", f"{source}, once unpacked")
    except (OSError, EOFError, zlib.error, lzma.LZMAError) as error:
        raise InputError(
            f"{source}: is compressed, but cannot be unpacked ({error}). Copy or save it again."
        ) from None


def _rest(file: io.BufferedReader, start: bytes, source: str) -> bytes:
    """All of a stream, such as a pipe, whose size cannot be known beforehand."""
    parts, size = [start], len(start)
    while size <= limits.MOST_BYTES and (part := file.read(1 << 24)):
        parts.append(part)
        size += len(part)
    limits.check_bytes(size, source)
    return b"".join(parts)
