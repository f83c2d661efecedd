"""Gzip, zip and XML, opened so that a small file cannot become a large one."""

import gzip
import io
import re
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from xml.etree.ElementTree import Element, ParseError

from defusedxml import DefusedXmlException, ElementTree

from common import files, limits
from common.errors import InputError

GZIP_MARK = b"\x1f\x8b"
ZIP_MARK = b"PK\x03\x04"

_DECLARED_ENCODING = re.compile(rb"""<\?xml [^>]{0,99}encoding=["']([\w-]+)""")
_DAMAGE = (OSError, EOFError, zlib.error, zipfile.BadZipFile, RuntimeError, ValueError)


def gunzipped(data: bytes, most_bytes: int) -> bytes:
    with _undamaged("gzip"), gzip.GzipFile(fileobj=io.BytesIO(data)) as stream:
        return files.read_at_most(stream, most_bytes, "unpacked, it is")


def members_of(data: bytes, most_bytes: int) -> dict[str, bytes]:
    """The files in a zip, less its pictures. The sizes that it declares are not trusted."""
    entries = data.count(b"PK\x01\x02")
    limits.require_at_most(entries, limits.ZIP_MEMBERS, "files in a zip", "Save the table alone.")
    members, left = {}, most_bytes
    with _undamaged("zip"), zipfile.ZipFile(io.BytesIO(data)) as archive:
        for entry in archive.infolist():
            if entry.filename.lower().endswith((".png", ".jpg", ".jpeg")):
                continue
            if entry.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                raise InputError("the zip is packed in an unusual way", "Save the file again.")
            with archive.open(entry) as stream:
                members[entry.filename] = stream.read(left + 1)
            if (left := left - len(members[entry.filename])) < 0:
                raise files.too_large(most_bytes, "unpacked, it is")
    return members


def parse_xml(data: bytes) -> Element:
    if len(data) > limits.XML_BYTES:
        raise files.too_large(limits.XML_BYTES, "the XML is")
    require_few_elements(data, limits.XML_ELEMENTS)
    try:
        declared = _DECLARED_ENCODING.match(data := data.lstrip())  # expat lacks Shift JIS
        return ElementTree.fromstring(data.decode(declared[1].decode()) if declared else data)
    except DefusedXmlException as error:
        raise entities_refused() from error
    except (ParseError, LookupError, ValueError) as error:
        raise InputError(f"not valid XML ({error})", "Export the file again.") from error


def require_few_elements(data: bytes, most: int) -> None:
    elements = data.count(b"<") - data.count(b"</")
    limits.require_at_most(elements, most, "XML elements", "Export only what is needed.")


def entities_refused() -> InputError:
    problem = "the XML declares entities, which can swell without limit"
    return InputError(problem, "Remove its DOCTYPE, or export the file again.")


@contextmanager
def _undamaged(kind: str) -> Iterator[None]:
    try:
        yield
    except _DAMAGE as error:
        problem = f"the {kind} data is damaged ({error})"
        raise InputError(problem, "Fetch or save the file again.") from error
