"""How large an input may be. docs/reference/limits.md explains these to users."""

from common.errors import InputError

MB = 1_000_000

FILE_BYTES = 64 * MB
TOML_BYTES = 8 * MB
JSON_VALUES = 4_000_000
JSON_CONTAINERS = 1_000_000
XML_BYTES = 16 * MB
XML_ELEMENTS = 500_000
WORKBOOK_ELEMENTS = 1_000_000
TRACE_BYTES = 256 * MB
ZIP_MEMBERS = 1000
COLUMNS = 256
LINE_CHARACTERS = 100_000
TRACE_ROWS = 4_000_000
TRACE_READINGS = 1_000_000
WEATHER_ROWS = 500_000

NODES = 5000
MEASURED_LINKS = 500_000
LINKS_IN_RANGE = 1_000_000
NODES_PLACED_BY_SIGNAL = 2000
APPS = 100_000
FAULTS = 100_000
SWEEP_RUNS = 100_000
SWEEP_RECORDS = 2_000_000
"""The nodes and applications of all the scenarios that a sweep holds."""
WORKERS = 1024
BOUND_CELLS = 50_000_000
"""In the largest array that a ceiling on admissions needs."""


def require_at_most(count: int, most: int, things: str, cure: str, place: str = "") -> None:
    if count > most:
        raise InputError(f"{count:,} {things} are over the limit of {most:,}", cure, place=place)
