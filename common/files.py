"""Reading the files that users write, and writing files that survive a power cut."""

import codecs
import io
import json
import os
import re
import select
import stat
import tomllib
from pathlib import Path
from typing import TypeVar

from common import limits
from common.errors import InputError, in_file
from common.schema import parse
from common.strict_json import parse_json

T = TypeVar("T")

SECRET = 0o600

_CHUNK_BYTES = 1 << 16
_WAIT_FOR_WRITER_S = 3
_AT_ONCE = getattr(os, "O_NONBLOCK", 0)  # Windows has none
# The parser's memory grows with the square of a dotted key's length.
_ENDLESS_KEY = re.compile(r"""(?:\.[ \t]*+(?:[\w-]++|"[^"\n]*+"|'[^'\n]*+')[ \t]*+){100}""")

# UTF-32 comes first because its little-endian mark begins with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_TOML_CURES = (
    ("\xa0", "Replace the no-break space on that line with a plain one."),
    ("[\u201c\u201d\u2018\u2019]", 'Replace the curly quotes with "straight" ones.'),
    (r"=\s*[+-]?\d+,\d", "Write the number with a decimal point, and no comma."),
    (r";\s*$|^\s*;", "Remove the semicolon; a comment starts with #."),
    (r"^[^=\[]+$", "If that line is a title or a note, start it with #."),
    ("", 'Correct it: lines read key = value, with text in "quotes".'),
)


def read_bytes(path: Path, most_bytes: int = limits.FILE_BYTES) -> bytes:
    """A device or a pipe has no size to check, so the count is of what is read."""
    try:
        with in_file(path), open(path, "rb", opener=_open_at_once) as file:
            status = os.fstat(file.fileno())
            if status.st_size > most_bytes:
                raise too_large(most_bytes)
            if _AT_ONCE and not stat.S_ISREG(status.st_mode):
                _wait_for_a_writer(file.fileno())
            return read_at_most(file, most_bytes)
    except OSError as error:
        problem = f"cannot be read ({error.strerror})"
        raise InputError(problem, "Check the path and its permissions.", file=path) from error


def read_at_most(stream: io.BufferedIOBase, most_bytes: int, what: str = "it is") -> bytes:
    content = io.BytesIO()
    while chunk := stream.read(_CHUNK_BYTES):
        if content.tell() + len(chunk) > most_bytes:
            raise too_large(most_bytes, what)
        content.write(chunk)
    return content.getvalue()


def too_large(most_bytes: int, what: str = "it is") -> InputError:
    size = (
        f"{most_bytes // limits.MB} MB" if most_bytes % limits.MB == 0 else f"{most_bytes:,} bytes"
    )
    cure = "Check that it is the right file, or leave out what is not needed."
    return InputError(f"{what} larger than the limit of {size}", cure)


def read_text(path: Path, most_bytes: int = limits.FILE_BYTES) -> str:
    """The file's text with plain line ends, whichever Unicode encoding it was saved in."""
    return decode_text(read_bytes(path, most_bytes), path)


def decode_text(data: bytes, path: Path, encoding: str | None = None) -> str:
    try:
        text = data.decode(encoding or encoding_of(data))
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        problem = f"the byte 0x{error.object[error.start]:02x} is not Unicode text"
        cure = "Save the file as UTF-8."
        raise InputError(problem, cure, place=f"line {line}", file=path) from error
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return text.lstrip("\ufeff").rstrip("\x1a")


def read_document(path: Path) -> object:
    """The plain data in a JSON or TOML file."""
    return parse_document(read_text(path), path)


def parse_document(text: str, path: Path) -> object:
    suffix = path.suffix.lower()
    with in_file(path):
        if not text.strip():
            raise InputError("the file is empty", "Check that it was saved.")
        if suffix == ".json" or (suffix != ".toml" and text.lstrip().startswith("{")):
            return parse_json(text)
        return _parse_toml(text)


def load(kind: type[T], path: Path) -> T:
    with in_file(path):
        return parse(kind, read_document(path))


def write_atomically(path: Path, data: bytes, mode: int = 0o644) -> None:
    """Leave either the old content or the new, whenever the power goes."""
    draft = path.with_name(f".{path.name}.part")
    try:
        draft.unlink(missing_ok=True)
        with os.fdopen(os.open(draft, os.O_WRONLY | os.O_CREAT | os.O_EXCL, mode), "wb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    except OSError as error:
        draft.unlink(missing_ok=True)
        raise OSError(error.errno, error.strerror, str(path)) from error
    if not hasattr(os, "O_DIRECTORY"):  # Windows cannot open a folder
        return
    folder = os.open(path.parent, os.O_RDONLY)
    try:
        os.fsync(folder)
    finally:
        os.close(folder)


def _open_at_once(path: str, flags: int) -> int:
    return os.open(path, flags | _AT_ONCE)


def _wait_for_a_writer(descriptor: int) -> None:
    """A named pipe that nobody has opened by then reads as empty, and holds nothing up."""
    if stat.S_ISFIFO(os.fstat(descriptor).st_mode):
        select.select([descriptor], [], [], _WAIT_FOR_WRITER_S)
    os.set_blocking(descriptor, True)


def encoding_of(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # Unmarked UTF-16 shows as zero bytes beside ASCII, in any kind of text file.
    return json.detect_encoding(data)


def _parse_toml(text: str) -> object:
    if len(text) > limits.TOML_BYTES:
        raise too_large(limits.TOML_BYTES, "the TOML is")
    if _ENDLESS_KEY.search(text):
        raise InputError("the TOML is nested too deeply", "Flatten it.")
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise InputError("the TOML is nested too deeply", "Flatten it.") from None
    except ValueError as error:
        problem, _, place = str(error).partition(" (at ")
        found = re.search(r"line (\d+)", place)
        line = text.split("\n")[int(found[1]) - 1] if found else ""
        cure = next(cure for pattern, cure in _TOML_CURES if re.search(pattern, line))
        raise InputError(f"not valid TOML ({problem})", cure, place=place.rstrip(")")) from error
