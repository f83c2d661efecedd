"""Reads a table from any file that holds one. What the file holds decides how, not its name."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import cast

from common import files, limits
from common.errors import InputError, in_file
from common.schema import Json
from common.strict_json import parse_json
from common.warning import some_of, warn
from coordinator.network.formats import delimited, maps, packed
from coordinator.network.formats.table import IsHeader, Row, Table

__all__ = ["Row", "Table", "is_packed", "read_table"]

_OLD_EXCEL_MARK = b"\xd0\xcf\x11\xe0"
_XML = re.compile(rb"\W{0,100}<(\?xml|!--|!DOCTYPE|(\w+:)?(kml|gpx)\b)")
_GEOJSON = re.compile(r'"type"\s*:\s*"Feature')


def read_table(  # noqa: PLR0913
    path: Path,
    is_header: IsHeader,
    shape: str,
    *,
    most_rows: int,
    most_bytes: int = limits.FILE_BYTES,
    unheaded: Sequence[Sequence[str]] = (),
    data: bytes | None = None,
) -> Table:
    """The rows under the first line whose set of column names passes `is_header`.

    `shape` is the cure for a file that has no such line. `unheaded` gives the columns, for each
    width that is allowed, of a table with no header. `data` is the content, if it has been read.
    Rows are checked as they are taken, so take them inside `in_file(path)`.
    """
    with in_file(path):
        data = files.read_bytes(path, most_bytes) if data is None else data
        if data.startswith(packed.GZIP_MARK):
            data = packed.gunzipped(data, most_bytes)
        if data.startswith(_OLD_EXCEL_MARK):
            problem = "this is an old .xls workbook, or one with a password"
            raise InputError(problem, "Save it as .xlsx or CSV, without a password.")
        if data.startswith(packed.ZIP_MARK):
            table = _zipped_table(data, path, is_header, most_rows, unheaded)
        elif _is_xml(data):
            table = maps.xml_table(packed.parse_xml(data), path, most_rows)
        else:
            text, data = delimited.decode(data, path), None
            if not text or text.isspace():
                raise InputError("the file is empty", shape)
            table = _geojson_table(text, path, most_rows) or delimited.table_in(
                text, path, is_header, most_rows, unheaded
            )
        if table is None or not is_header(set(table.columns)):
            raise InputError("no line is a header that names the columns needed", shape)
        return table


def is_packed(data: bytes) -> bool:
    """Whether it is in one of the formats that are not plain text."""
    return data.startswith((packed.GZIP_MARK, packed.ZIP_MARK, _OLD_EXCEL_MARK)) or _is_xml(data)


def _is_xml(data: bytes) -> bool:
    return bool(_XML.match(data[:400].replace(b"\0", b"")))


def _geojson_table(text: str, path: Path, most_rows: int) -> Table | None:
    if re.match(r"\s*\{", text) and _GEOJSON.search(text):
        document = parse_json(text)
        if maps.is_geojson(document):
            return maps.geojson_table(cast("Json", document), path, most_rows)
    return None


def _zipped_table(
    data: bytes, path: Path, is_header: IsHeader, most_rows: int, unheaded: Sequence[Sequence[str]]
) -> Table | None:
    members = packed.members_of(data, limits.FILE_BYTES)
    if "[Content_Types].xml" in members:
        from coordinator.network.formats import workbook  # noqa: PLC0415 - openpyxl is slow to load

        return workbook.table_in(members, path, is_header, most_rows, unheaded)
    names = [name for name in members if name.lower().endswith(".kml") and "__MACOSX" not in name]
    if not names:
        problem = "this zip is neither an .xlsx workbook nor a KMZ"
        raise InputError(
            problem, "Save an .ods as .xlsx or CSV, and export a shapefile as GeoJSON."
        )
    if names[1:]:
        warn(f"read {names[0]!r}, and not {some_of(names[1:])}.", file=path)
    return maps.xml_table(packed.parse_xml(members[names[0]]), path, most_rows)
