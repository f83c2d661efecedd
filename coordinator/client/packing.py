"""Turns an application's folder into a signed bundle."""

import importlib.util
import io
import marshal
import zipfile
from dataclasses import replace
from pathlib import Path, PurePosixPath

from nacl.signing import SigningKey

from common import abilities, bundles, files, limits
from common.errors import InputError, in_file, suggest
from common.hosting.libraries import LIBRARIES
from common.hosting.records import FILES_FOLDER
from common.schema import parse, plain
from common.strict_json import encode_json
from common.warning import some_of
from coordinator.client import contents
from coordinator.client.inspection import MAIN_MODULE, MOST_FILE_BYTES, Code, parsed
from coordinator.requests.manifest import MANIFEST_ENTRY, MAX_MANIFEST_BYTES, Manifest

MANIFEST_FILE = "app.toml"
EXAMPLE_PREFIX = "example:"
USUAL_STATE_BYTES = 512

_EXAMPLES = Path(__file__).parents[1] / "examples"
_UNCHECKED_HASH_FLAGS = (0b01).to_bytes(4, "little")  # PEP 552
_MOST_UNPACKED_BYTES = 16 * limits.MB
_MOST_NAMED = 40
_MISPLACED = {
    *("needs", "files", "moves", "state_bytes", "picture_size", "frames_per_s", "rate_bps"),
    *("memory_kb", "mips", "power_w", "max_points_per_node"),
}
"""In TOML, a line that is added at the end of a file lands in its last table."""
_NEED_OF_MODULE = {library.module.lower(): need for need, library in LIBRARIES.items()}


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
    return pack_with_notes(source, key)[0]


def pack_with_notes(source: Path, key: SigningKey) -> tuple[bytes, list[str]]:
    """The bundle, and sentences that its author should read."""
    manifest_path = source / MANIFEST_FILE if source.is_dir() else source
    folder = manifest_path.parent
    with in_file(manifest_path):
        written = _read_manifest(manifest_path)
        code = Code(folder)
        data = contents.data_in(folder, written.files)
        manifest = _completed(replace(written, files=tuple(data)), code)
        modules = contents.modules_in(folder, code.own)
        entries = {MANIFEST_ENTRY: encode_json(plain(manifest, with_defaults=True))}
        cure = "List fewer files, or give them shorter names."
        limits.require_at_most(len(entries[MANIFEST_ENTRY]), MAX_MANIFEST_BYTES, "bytes", cure)
    with in_file(source):
        for name in modules:
            _add(entries, _module(folder, name))
        for name in data:
            _add(entries, {FILES_FOLDER + name: files.read_bytes(folder / name, MOST_FILE_BYTES)})
        bundle = bundles.seal(_zipped(entries), key)
    if not (missed := list(contents.left_out(folder, {manifest_path.name, *modules, *data}))):
        return bundle, []
    note = (
        f"Left out of the bundle: {some_of(missed, _MOST_NAMED)}. To include a file, write "
        f'files = ["NAME"] in {manifest_path.name}, and read it with task.read("NAME") '
        "in run(frames, task)."
    )
    return bundle, [note]


def _read_manifest(path: Path) -> Manifest:
    document = files.read_document(path)
    try:
        manifest = parse(Manifest, document)
    except InputError as error:
        if error.problem.startswith("unknown key") and not error.place:
            error.cure += " A value for your own code goes under [settings], for task.settings."
        raise
    flags = {"colour"} if isinstance(manifest.settings.get("colour"), bool) else set()
    if misplaced := manifest.settings.keys() & (_MISPLACED | flags):
        problem = f"{min(misplaced)!r} stands under [settings], where it would have no effect"
        raise InputError(problem, "Move it above that line, or give the setting another name.")
    return manifest


def _completed(manifest: Manifest, code: Code) -> Manifest:
    """With all that the code will need of its hosts."""
    needs = {_need(word) for word in manifest.needs or ()}
    _require_imports(code, needs)
    takes_task, state_bytes = code.run_takes_a_task(), manifest.state_bytes
    if takes_task is not False:
        if code.uses("to_picture", "to_ground"):
            needs.add(abilities.VIEW)
        if state_bytes is None and takes_task and code.uses("state"):
            state_bytes = USUAL_STATE_BYTES
    if code.uses("jpeg"):
        needs.add(abilities.PILLOW)
    asked = (manifest.colour, manifest.picture_size, manifest.settings, manifest.files, state_bytes)
    if needs or takes_task or any(asked) or code.uses("channels") or code.yields_mixed_results():
        needs.add(abilities.TASK_API)
    return replace(manifest, needs=tuple(sorted(needs)) or None, state_bytes=state_bytes)


def _need(word: str) -> str:
    need = _NEED_OF_MODULE.get(word.lower(), word.lower())
    if need not in abilities.WHAT_IS_LACKING:
        cure = suggest(need, abilities.WHAT_IS_LACKING)
        raise InputError(f"no board offers {word!r}", cure, place="needs")
    return need


def _require_imports(code: Code, needs: set[str]) -> None:
    for module, path, line in code.foreign:
        need = next((need for need, each in LIBRARIES.items() if each.module == module), None)
        if need in needs:
            continue
        if need:
            problem = f"{module} is imported, and not declared"
            listed = ", ".join(f'"{each}"' for each in sorted({*needs, need}))
            cure = f"Write needs = [{listed}] in app.toml."
        else:
            problem = f"{module} is imported, and no board has it"
            cure = (
                "Use the standard library, numpy or Pillow, copy a pure Python module into the "
                "application's folder, or guard the import with try and except ImportError."
            )
        raise InputError(problem, cure, place=f"line {line}", file=path)


def _module(folder: Path, name: str) -> dict[str, bytes]:
    """Its source and its .pyc, which a board with another Python skips."""
    with in_file(folder / name):
        source = files.read_text(folder / name, MOST_FILE_BYTES)
        code = compile(parsed(source, name), name, "exec", dont_inherit=True, optimize=0)
        if name == MAIN_MODULE and "run" not in code.co_names:
            cure = "Add `def run(frames):`, which yields results."
            raise InputError("there is no run function", cure)
    header = importlib.util.MAGIC_NUMBER + _UNCHECKED_HASH_FLAGS
    bytecode = header + importlib.util.source_hash(source.encode()) + marshal.dumps(code)
    # Python finds a package that has no __init__.py only if the zip lists its folder.
    folders = {f"{parent}/": b"" for parent in PurePosixPath(name).parents[:-1]}
    return folders | {name: source.encode(), name + "c": bytecode}


def _add(entries: dict[str, bytes], more: dict[str, bytes]) -> None:
    entries |= more
    size, cure = sum(map(len, entries.values())), "Leave out what is not needed."
    limits.require_at_most(size, _MOST_UNPACKED_BYTES, "bytes before compression", cure)


def _zipped(entries: dict[str, bytes]) -> bytes:
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for name, data in entries.items():
            archive.writestr(zipfile.ZipInfo(name), data, zipfile.ZIP_DEFLATED)
    return buffer.getvalue()
