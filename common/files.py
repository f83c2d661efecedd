"""Reading the files that users write, and writing files that survive a power cut."""

import codecs
import json
import os
import re
import tomllib
from pathlib import Path
from typing import TypeVar

from common.errors import InputError, in_file
from common.schema import parse
from common.strict_json import parse_json

T = TypeVar("T")

SECRET = 0o600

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


def read_bytes(path: Path) -> bytes:
    try:
        return path.read_bytes()
    except OSError as error:
        problem = f"cannot be read ({error.strerror})"
        raise InputError(problem, "Check the path and its permissions.", file=path) from error


def read_text(path: Path) -> str:
    """The file's text with plain line ends, whichever Unicode encoding it was saved in."""
    return decode_text(read_bytes(path), path)


def decode_text(data: bytes, path: Path) -> str:
    encoding = _encoding_of(data)
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        problem = f"the byte 0x{error.object[error.start]:02x} is not Unicode text"
        cure = "Save the file as UTF-8."
        raise InputError(problem, cure, place=f"line {line}", file=path) from error
    return re.sub(r"\r+\n?", "\n", text).lstrip("\ufeff").rstrip("\x1a")


def read_document(path: Path) -> object:
    """The plain data in a JSON or TOML file."""
    text = read_text(path)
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
    folder = os.open(path.parent, os.O_RDONLY)
    try:
        os.fsync(folder)
    finally:
        os.close(folder)


def _encoding_of(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # Unmarked UTF-16 shows as zero bytes beside ASCII, in any kind of text file.
    return json.detect_encoding(data)


def _parse_toml(text: str) -> object:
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
