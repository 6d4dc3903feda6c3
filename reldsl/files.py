"""Reading text in whatever encoding it was saved, and writing files without ever leaving half of one."""

from __future__ import annotations

import codecs
import os
import re
import sys
import unicodedata
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from reldsl import limits
from reldsl.errors import RelError, Source, Span, UsageError

_BYTE_ORDER_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
]
_OTHER_CODE_PAGES = ["cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256", "cp932", "gbk", "cp949", "cp950"]


def read_bytes(path: str | os.PathLike[str]) -> bytes:
    """The content of a file, or of the standard input for "-"."""
    try:
        if str(path) == "-":
            data = sys.stdin.buffer.read(limits.FILE_BYTES + 1)
        else:
            with open(path, "rb") as file:
                data = file.read(limits.FILE_BYTES + 1)
    except OSError as problem:
        raise UsageError(f"cannot read {path}: {problem.strerror}") from None
    if len(data) > limits.FILE_BYTES:
        raise RelError(f"{path} is larger than the limit of {limits.FILE_BYTES:,} bytes")
    return data


def read_source(path: str | os.PathLike[str]) -> Source:
    name = "<stdin>" if str(path) == "-" else str(path)
    return clean_source(name, decode(read_bytes(path), name))


def clean_source(name: str, text: str) -> Source:
    """The text with one kind of line end and one spelling of each accented letter."""
    if len(text) > limits.FILE_BYTES:
        raise RelError(f"{name} is larger than the limit of {limits.FILE_BYTES:,} bytes")
    text = re.sub("\r*\n|[\r\x85\u2028\u2029]", "\n", text.lstrip("\ufeff").removesuffix("\x1a"))
    return Source(name, unicodedata.normalize("NFC", re.sub("[\ud800-\udfff]", "\ufffd", text)))


def decode(data: bytes, name: str) -> str:
    start = Span(Source(name, ""), 0, 0)
    try:
        text = data.decode(_encoding(data), "strict" if _marked_encoding(data) else "replace").removeprefix("\ufeff")
    except UnicodeDecodeError:
        text = "\0"
    if re.search("[\0-\x08\x0e-\x19]", text):
        raise RelError("this is not a text file", start, "save it as plain text, in UTF-8")
    return text


def encoded_like(data: bytes, text: str, name: str) -> bytes:
    """The text with the encoding, the byte order mark and the commonest line end of `data`."""
    encoding = _encoding(data)
    try:
        old = data.decode(encoding)
        ends = re.findall("\r\n|\n|\r", old)
        end = max(("\n", "\r\n", "\r"), key=ends.count)
        return ("\ufeff" * old.startswith("\ufeff") + text.replace("\n", end)).encode(encoding)
    except UnicodeError:
        raise RelError(f"{name} cannot be written back in its own encoding", hint="save it in UTF-8") from None


def _encoding(data: bytes) -> str:
    return (_marked_encoding(data) or "utf-8") if is_unicode(data) else _code_page(data)


def is_unicode(data: bytes) -> bool:
    """If not, `decode` has to guess the code page."""
    return _marked_encoding(data) is not None or data.decode("utf-8", "ignore").encode("utf-8") == data


def _marked_encoding(data: bytes) -> str | None:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if data.startswith(mark):
            return encoding
    # UTF-16 without a mark: mostly ASCII, so every other byte is 0.
    for zeros, encoding in ((data[1::2], "utf-16-le"), (data[0::2], "utf-16-be")):
        if 2 * zeros.count(0) > len(zeros):
            return encoding
    return None


def _code_page(data: bytes) -> str:
    """Western text has its accents one or two at a time; longer runs are another script, and worth detecting."""
    if re.search(rb"[\xa1-\xff]{3}|[\x81\x8d\x8f\x90\x9d]", data):
        from charset_normalizer import from_bytes

        best = from_bytes(data, cp_isolation=["cp1252", *_OTHER_CODE_PAGES]).best()
        if best is not None:
            return best.encoding
    return "cp1252"


def cache_file(name: str) -> str | None:
    """A place in the user's own cache folder, if that can be made."""
    try:
        folder = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "reldsl")
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    except (OSError, RuntimeError):
        return None
    return str(folder / name)


Stamp = tuple[int, int, int] | None


def stamp(path: str) -> Stamp:
    """It changes when the file does, and is None while there is none."""
    try:
        status = os.stat(path)
    except OSError:
        return None
    return status.st_mtime_ns, status.st_size, status.st_ino


def ending(path: str | os.PathLike[str]) -> str:
    return Path(path).suffix.lower().removeprefix(".")


def refuse_overwrite(path: str | os.PathLike[str], inputs: Iterable[str | os.PathLike[str]]) -> None:
    if any(os.path.exists(path) and os.path.exists(given) and os.path.samefile(path, given) for given in inputs):
        raise UsageError(f"{path} is the input file, and is not written over", hint="name another output file")


@contextmanager
def atomic_writer(path: str | os.PathLike[str], inputs: Iterable[str] = ()) -> Iterator[BinaryIO]:
    """A file that takes the place of `path` once the block has ended without an error."""
    refuse_overwrite(path, inputs)
    target = Path(os.path.realpath(path))
    partial = target.with_name(f".{target.name}.{os.getpid()}.part")
    try:
        if os.path.exists(path) and not os.path.isfile(path):  # a device or a pipe must not be replaced
            with open(path, "wb") as file:
                yield file
            return
        try:
            with open(partial, "wb") as file:
                yield file
            if target.exists():
                partial.chmod(target.stat().st_mode)
            os.replace(partial, target)
        finally:
            partial.unlink(missing_ok=True)
    except OSError as problem:
        raise UsageError(f"cannot write {path}: {problem.strerror}") from None


def write_file(path: str | os.PathLike[str], content: str | bytes, inputs: Iterable[str] = ()) -> None:
    with atomic_writer(path, inputs) as file:
        file.write(content.encode("utf-8") if isinstance(content, str) else content)
