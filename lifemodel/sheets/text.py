"""The one place where bytes become text."""

import codecs
import io
import re
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path

from lifemodel.errors import LifemodelError, within

_BLOCK = 1 << 22
# UTF-32's little-endian mark begins with UTF-16's, so it is tried first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
# Latin letters, spaces and signs as UTF-8 spells them: Windows-1252 text all but never holds these.
_UTF8_LETTER = re.compile(rb"[\xc2\xc3\xc5][\x80-\xbf]|\xe2[\x80-\x88][\x80-\xbf]")
_FIX = "Save the file as UTF-8, or name its encoding with encoding="
# Set by a command, so that none of its outputs can replace a file that it has read.
FILES_READ: ContextVar[set[Path] | None] = ContextVar("files_read", default=None)


def read_text(path: str | Path, *, limit: int, encoding: str | None = None) -> str:
    """The text of a file of at most `limit` bytes, with "\\n" line ends. Refusals name the file."""
    with within(path):
        check_file(Path(path), limit)
        return "".join(text_blocks(Path(path), find_encoding(Path(path), encoding)))


@contextmanager
def reading() -> Iterator[None]:
    """Turn the system's complaints about a file into refusals."""
    try:
        yield
    except FileNotFoundError:
        raise LifemodelError("there is no such file. Check its name and its folder.") from None
    except OSError as error:
        raise LifemodelError(f"the file cannot be read ({error.strerror or error}).") from None


def check_file(path: Path, limit: int | None) -> None:
    """Refuse what is missing, not a plain file, or larger than `limit` bytes."""
    if "\0" in str(path):
        raise LifemodelError("a file's name cannot hold a NUL character.")
    with reading():
        size = path.stat().st_size
    if not path.is_file():
        raise LifemodelError(f"this is {'a folder' if path.is_dir() else 'a device or a pipe'}, not a file.")
    if limit is not None and size > limit:
        raise LifemodelError(f"the file is too large: {size:,} bytes, and the limit is {limit:,}.")
    if (read := FILES_READ.get()) is not None:
        read.add(path.resolve())


def first_bytes(path: Path, count: int) -> bytes:
    with reading(), path.open("rb") as file:
        return file.read(count)


def find_encoding(path: Path, stated: str | None = None) -> str:
    """The encoding that the file marks; else the stated one; else UTF-8 if it is that, or Windows-1252."""
    if stated is not None:
        try:
            io.TextIOWrapper(io.BytesIO(), encoding=stated)
        except (LookupError, TypeError, ValueError):
            raise LifemodelError(f"unknown encoding '{stated}'. Try utf-8, cp1252, cp850 or mac-roman.") from None
    head = first_bytes(path, 1024)
    for mark, name in _MARKS:
        if head.startswith(mark):
            return name
    if stated is not None:
        return stated
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 3 and min(even, odd) < len(head) / 20:
        return "utf-16-le" if odd > even else "utf-16-be"
    if re.search(rb"[\x01-\x08]", head):
        raise LifemodelError("this is not a text file.")
    line = _first_undecodable_line(path, "utf-8")
    if line is None:
        return "utf-8"
    if any(_UTF8_LETTER.search(block) for block in _byte_blocks(path)):
        raise LifemodelError(f"line {line} is not UTF-8, though other parts are: two encodings are mixed. {_FIX}.")
    return "cp1252"


def text_blocks(path: Path, encoding: str, size: int = _BLOCK) -> Iterator[str]:
    """The text, `size` characters at a time, with "\\n" line ends."""
    try:
        with reading(), path.open(encoding=encoding) as file:
            while block := file.read(size):
                yield block
    except UnicodeError:
        line = _first_undecodable_line(path, encoding) or 1
        raise LifemodelError(f"line {line} cannot be read as {encoding}. {_FIX}.") from None


def _byte_blocks(path: Path) -> Iterator[bytes]:
    with reading(), path.open("rb") as file:
        while block := file.read(_BLOCK):
            yield block


def _first_undecodable_line(path: Path, encoding: str) -> int | None:
    decoder, line = codecs.getincrementaldecoder(encoding)(), 1
    try:
        for block in _byte_blocks(path):
            line += decoder.decode(block).count("\n")
        decoder.decode(b"", final=True)
    except UnicodeError as error:
        return line + (error.object[: error.start].count(b"\n") if isinstance(error, UnicodeDecodeError) else 0)
    return None
