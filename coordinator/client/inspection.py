"""Reads an application's code, without running it, for what it will ask of a board."""

import ast
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from common import files, limits
from common.errors import InputError, in_file

MAIN_MODULE = "app.py"
MOST_FILE_BYTES = 4 * limits.MB

# Of the standard library, Debian packs these apart, or Linux has none.
_NOT_ON_BOARDS = {
    *("tkinter", "_tkinter", "turtle", "turtledemo", "idlelib", "ensurepip", "lib2to3"),
    *("distutils", "msilib", "msvcrt", "nt", "winreg", "winsound"),
}
_CATCH_IMPORTS = {"ImportError", "ModuleNotFoundError", "Exception", "BaseException"}
_OFF_BOARDS = {"TYPE_CHECKING", "__name__ == '__main__'", "'__main__' == __name__"}
_NEVER_RESULTS = (ast.Constant, ast.Dict, ast.DictComp, ast.JoinedStr, ast.Compare)
_NAMES_OF_BYTES = {
    "bytes",
    "bytearray",
    "getvalue",
    "tobytes",
    "compress",
    "png",
    "jpeg",
    "picture",
}
_SCOPES = (ast.FunctionDef, ast.AsyncFunctionDef, ast.Lambda, ast.ClassDef)

_Function = ast.FunctionDef | ast.AsyncFunctionDef


class Import(NamedTuple):
    """An import that nothing guards."""

    module: str
    path: Path
    line: int


class Code:
    """app.py, and the modules of its folder that it imports, directly or not."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._trees: dict[Path, ast.Module] = {}
        self.own: set[str] = set()
        """The top-level names that it imports from its folder."""
        self.foreign: list[Import] = []
        """What it must import from beyond the folder and a board's standard library."""
        self._followed: set[tuple[Path, bool]] = set()
        self._follow(folder / MAIN_MODULE, guarded=False)

    def uses(self, *attributes: str) -> bool:
        """Whether it takes one of these from anything but `self`."""
        return any(
            isinstance(node, ast.Attribute)
            and node.attr in attributes
            and getattr(node.value, "id", "") != "self"
            for tree in self._trees.values()
            for node in ast.walk(tree)
        )

    def yields_mixed_results(self) -> bool:
        """Whether it plainly yields a dict that holds bytes, which an older agent cannot send."""
        return any(
            _is_bytes(value)
            for tree in self._trees.values()
            for node in ast.walk(tree)
            if isinstance(node, ast.Yield) and isinstance(node.value, ast.Dict)
            for value in node.value.values
        )

    def run_takes_a_task(self) -> bool | None:
        """None if `run` is made in a way that hides it. Raises InputError if it cannot yield."""
        path, run = self._definition(self._folder / MAIN_MODULE, "run", 0)
        if run is None:
            return None
        if not run.decorator_list:
            with in_file(path):
                _require_results(run)
        names = [each.arg for each in (*run.args.posonlyargs, *run.args.args)]
        if names[1:2] == ["task"] or len(names) - len(run.args.defaults) > 1:
            return True
        return None if run.decorator_list else False

    def _definition(self, path: Path, name: str, depth: int) -> tuple[Path, _Function | None]:
        for node in reversed(self._trees[path].body if depth < len(self._trees) else []):
            if isinstance(node, _Function) and node.name == name:
                return path, node
            if isinstance(node, ast.ImportFrom):
                for alias in node.names:
                    sources = self._files_of(self._absolute(node, path))
                    if (alias.asname or alias.name) == name and sources:
                        return self._definition(sources[-1], alias.name, depth + 1)
            elif isinstance(node, ast.Assign) and name in map(ast.unparse, node.targets):
                break
        return path, None

    def _follow(self, path: Path, *, guarded: bool) -> None:
        if (path, guarded) in self._followed:
            return
        self._followed.add((path, guarded))
        if path not in self._trees:
            with in_file(path):
                self._trees[path] = parsed(files.read_text(path, MOST_FILE_BYTES), path.name)
        for node, safe in _imports(self._trees[path], guarded=guarded):
            for parts in self._targets(node, path):
                sources = self._files_of(parts)
                standard = parts[0] in sys.stdlib_module_names and parts[0] not in _NOT_ON_BOARDS
                if sources:
                    self.own.add(parts[0])
                    for source in sources:
                        self._follow(source, guarded=safe)
                elif not (safe or standard or self._holds_modules(parts[0])):
                    self.foreign.append(Import(parts[0], path, node.lineno))

    def _targets(self, node: ast.Import | ast.ImportFrom, path: Path) -> list[list[str]]:
        if isinstance(node, ast.Import):
            return [alias.name.split(".") for alias in node.names]
        return [[*self._absolute(node, path), alias.name] for alias in node.names]

    def _absolute(self, node: ast.ImportFrom, path: Path) -> list[str]:
        package = path.relative_to(self._folder).parts[: -node.level] if node.level else ()
        if node.level and not package:
            problem = "a relative import has no package here"
            cure = "Leave out the dots: the application's folder is the top."
            raise InputError(problem, cure, place=f"line {node.lineno}", file=path)
        return [*package, *(node.module.split(".") if node.module else ())]

    def _files_of(self, parts: list[str]) -> list[Path]:
        stems = [self._folder.joinpath(*parts[:end]) for end in range(1, len(parts) + 1)]
        paths = (path for stem in stems for path in (stem.with_suffix(".py"), stem / "__init__.py"))
        return [path for path in paths if path.is_file()]

    def _holds_modules(self, name: str) -> bool:
        if found := any((self._folder / name).glob("*.py")):
            self.own.add(name)
        return found


def parsed(source: str, name: str) -> ast.Module:
    try:
        tree = ast.parse(source, name)
        compile(tree, name, "exec", dont_inherit=True)
    except (SyntaxError, ValueError, RecursionError, MemoryError) as error:
        place = f"line {getattr(error, 'lineno', None) or 1}"
        problem = f"not valid Python ({error.args[0] if error.args else 'nested too deeply'})"
        raise InputError(problem, "Correct it and pack again.", place=place) from error
    return tree


def _imports(node: ast.AST, *, guarded: bool) -> Iterator[tuple[ast.Import | ast.ImportFrom, bool]]:
    if isinstance(node, ast.Import | ast.ImportFrom):
        yield node, guarded
    for child in ast.iter_child_nodes(node):
        if not isinstance(child, ast.expr):
            yield from _imports(child, guarded=guarded or _guards(node, child))


def _guards(node: ast.AST, child: ast.AST) -> bool:
    """Whether a board either never runs `child`, or survives a failed import in it."""
    if isinstance(node, ast.Try):
        catchers = [each for each in node.handlers if not each.type or _catches(each.type)]
        if child in catchers:  # a way out, for when what is tried is missing
            tried = (each for part in node.body for each, _ in _imports(part, guarded=True))
            return all(_is_standard(each) for each in tried)
        return bool(catchers) and child in (*node.body, *node.orelse)
    if isinstance(node, ast.With):
        return any(_catches(item.context_expr) for item in node.items)
    if isinstance(node, ast.If):
        test = ast.unparse(node.test).removeprefix("typing.")
        on_platform = any(word in test for word in ("platform", "version_info", "os.name"))
        return on_platform or (test in _OFF_BOARDS and child in node.body)
    return False


def _is_bytes(node: ast.expr) -> bool:
    if isinstance(node, ast.Constant):
        return isinstance(node.value, bytes)
    last = node.func if isinstance(node, ast.Call) else node
    return (getattr(last, "attr", "") or getattr(last, "id", "")).lower() in _NAMES_OF_BYTES


def _is_standard(node: ast.Import | ast.ImportFrom) -> bool:
    name = node.names[0].name if isinstance(node, ast.Import) else node.module or ""
    return name.partition(".")[0] in sys.stdlib_module_names


def _catches(kinds: ast.expr) -> bool:
    return any(getattr(node, "id", "") in _CATCH_IMPORTS for node in ast.walk(kinds))


def _require_results(run: _Function) -> None:
    """It may also return something that yields, such as `map(judge, frames)`."""
    place, nodes, pending = f"line {run.lineno}", [], list[ast.AST](run.body)
    if isinstance(run, ast.AsyncFunctionDef):
        raise InputError("run is async", "Make it a plain `def` that yields.", place=place)
    while pending:
        nodes.append(node := pending.pop())
        pending += () if isinstance(node, _SCOPES) else ast.iter_child_nodes(node)
    returned = [node.value for node in nodes if isinstance(node, ast.Return) and node.value]
    yields = any(isinstance(node, ast.Yield | ast.YieldFrom) for node in nodes)
    if not yields and all(isinstance(value, _NEVER_RESULTS) for value in returned):
        cure = "Write `yield result` inside `for frame in frames:`, where `return` would end it."
        raise InputError("run must yield its results, and never does", cure, place=place)
