"""Turns an application's folder into a signed bundle."""

import ast
import importlib.util
import io
import marshal
import zipfile
from pathlib import Path

from nacl.signing import SigningKey

from common import bundles, files
from common.errors import InputError, in_file, suggest
from common.schema import plain
from common.strict_json import encode_json
from coordinator.requests.manifest import MANIFEST_ENTRY, Manifest

MANIFEST_FILE = "app.toml"
MAIN_MODULE = "app.py"
EXAMPLE_PREFIX = "example:"

_EXAMPLES = Path(__file__).parents[1] / "examples"
_UNCHECKED_HASH_FLAGS = (0b01).to_bytes(4, "little")  # PEP 552


def examples() -> dict[str, Path]:
    return {path.parent.name: path.parent for path in _EXAMPLES.glob(f"*/{MANIFEST_FILE}")}


def locate(name: str) -> Path:
    """The path that the user gave, or the folder of `example:NAME`."""
    if not name.startswith(EXAMPLE_PREFIX):
        return Path(name)
    known = {EXAMPLE_PREFIX + example: folder for example, folder in examples().items()}
    if name not in known:
        raise InputError(f"there is no {name}", suggest(name, sorted(known)))
    return known[name]


def pack(source: Path, key: SigningKey) -> bytes:
    """Bundle a folder, or that of a manifest. The same files and key give the same bytes."""
    manifest_path = source / MANIFEST_FILE if source.is_dir() else source
    manifest = files.load(Manifest, manifest_path)
    folder = manifest_path.parent
    entries = {MANIFEST_ENTRY: encode_json(plain(manifest, with_defaults=True))}
    for path in sorted({folder / MAIN_MODULE, *folder.glob("[!.]*.py")}):
        text = files.read_text(path)
        with in_file(path):
            entries[path.name] = text.encode()
            entries[path.name + "c"] = _bytecode(text, path.name)
    with in_file(source):
        return bundles.seal(_zipped(entries), key)


def _bytecode(source: str, name: str) -> bytes:
    """A .pyc. A board with another Python skips it, and imports the source beside it."""
    try:
        tree = ast.parse(source, name)
        code = compile(tree, name, "exec", dont_inherit=True, optimize=0)
    except (SyntaxError, ValueError) as error:
        place = f"line {getattr(error, 'lineno', None) or 1}"
        problem = f"not valid Python ({error.args[0]})"
        raise InputError(problem, "Correct it and pack again.", place=place) from error
    if name == MAIN_MODULE and "run" not in code.co_names:
        raise InputError(
            "there is no run function", "Add `def run(frames):`, which yields results."
        )
    header = importlib.util.MAGIC_NUMBER + _UNCHECKED_HASH_FLAGS
    return header + importlib.util.source_hash(source.encode()) + marshal.dumps(code)


def _zipped(entries: dict[str, bytes]) -> bytes:
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for name, data in entries.items():
            archive.writestr(zipfile.ZipInfo(name), data, zipfile.ZIP_DEFLATED)
    return buffer.getvalue()
