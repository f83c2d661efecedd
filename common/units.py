"""The units that people write, in options and in the headers and cells of tables."""

_FOOT_M = 0.3048


def _spelt(*rows: tuple[str, float]) -> dict[str, float]:
    return {word: size for words, size in rows for word in words.split()}


SECONDS = _spelt(
    ("ms", 0.001),
    ("s sec secs second seconds", 1),
    ("m min mins minute minutes", 60),
    ("h hr hrs hour hours", 3600),
    ("d day days", 86_400),
    ("w wk wks week weeks", 604_800),
    ("y yr yrs year years", 365 * 86_400),
)
METRES = _spelt(
    ("m metre metres meter meters", 1),
    ("mm", 0.001),
    ("cm", 0.01),
    ("km", 1000),
    ("ft foot feet", _FOOT_M),
    ("usft ftus us_ft", 1200 / 3937),
    ("in inch inches", _FOOT_M / 12),
    ("yd yard yards", 3 * _FOOT_M),
)
JOULES = _spelt(("j joule joules", 1), ("kj", 1000), ("wh", 3600), ("kwh", 3_600_000))
DEGREES = _spelt(("deg degree degrees", 1))

BY_SUFFIX = {
    "s": SECONDS,
    "m": METRES,
    "j": JOULES,
    "deg": DEGREES,
    "w": _spelt(("w watt watts", 1), ("mw", 0.001)),
    "bps": _spelt(("bps b_s bit_s", 1), ("kbps kbit_s", 1000), ("mbps mbit_s", 1_000_000)),
    "kb": _spelt(("kb kib", 1), ("mb mib", 1024), ("gb gib", 1024**2)),
}
"""What else a key that ends in a unit, such as energy_j, may be given in."""
