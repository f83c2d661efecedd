"""Runs an application, inside its task's process. It needs only the standard library."""

import importlib
import io
import json
import os
import sys
from collections.abc import Callable, Iterable, Iterator
from typing import Any, NoReturn
from zipimport import zipimporter

from common.hosting import records
from common.hosting.api import Frame, Task
from common.hosting.encoding import MisuseError, encode_result, encode_state
from common.hosting.pixels import convert
from common.hosting.records import Picture

_MOST_BROKEN_FRAMES = 10
_PRINTED_CHARACTERS = 4096
_CURES = {
    MemoryError: "Raise memory_kb in app.toml; `vsn try` says how far",
    (FileNotFoundError, NotADirectoryError): (
        "A task has no files. List data under files in app.toml, and use task.read(name)"
    ),
}


class Host:
    """The task's end of the pipes."""

    def __init__(self) -> None:
        self._incoming, self._outgoing = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
        # The application's print() and input() must not touch the records.
        nowhere = os.open(os.devnull, os.O_RDWR)
        for standard in (0, 1, 2):
            os.dup2(nowhere, standard)
        self._send(records.READY)
        self._setup = json.loads(self._receive())
        self._saved = json.dumps(self._setup.get("state"), separators=(",", ":")).encode()
        if self._setup.get("prints"):
            sys.stdout = sys.stderr = _Printer(self._send)

    def run(self, bundle: str) -> NoReturn:
        sys.path.insert(0, bundle)
        try:
            manifest = _manifest_in(bundle)
            task = Task(self._setup, manifest, bundle)
            for result in _start(self._frames(task), task, manifest):
                value, data = encode_result(result)
                self._save(task)
                if value is None:
                    self._send(records.BYTES, data)
                    continue
                if data:
                    self._send(records.ATTACHED, data)
                self._send(records.JSON, value)
            fault = "run() returned before the application's end"
        except MisuseError as error:
            fault = str(error)
        except BaseException as error:  # noqa: BLE001 - whatever it is, the owner should hear of it
            fault = _describe(error, bundle)
            if self._setup["prints"]:
                _print_traceback(error)
        self._fail(fault)

    def answer(self, work: Callable[[Picture], bytes]) -> None:
        """Give one result for one picture."""
        try:
            self._send(records.BYTES, work(self._next_picture()))
        except OSError as error:
            self._fail(str(error))
        self._next_picture()

    def _frames(self, task: Task) -> Iterator[Frame]:
        size, broken = (task.width, task.height), 0
        colour, smooth = self._setup["colour"], self._setup["smooth"]
        while True:
            self._save(task)
            picture = self._next_picture()
            try:
                pixels, broken = convert(picture, size, colour=colour, smooth=smooth), 0
            except OSError as error:  # USB loses a packet now and then
                if (broken := broken + 1) == _MOST_BROKEN_FRAMES:
                    self._fail(f"the camera's last {broken} frames could not be decoded ({error})")
            else:
                yield Frame(size, pixels, picture.taken_s or 0.0)

    def _next_picture(self) -> Picture:
        self._send(records.WANTED)
        return records.picture_in(self._receive())

    def _save(self, task: Task) -> None:
        try:
            state = encode_state(task.state, self._setup["state_bytes"])
        except MisuseError as error:  # raised through `frames`, the application might catch it
            self._fail(str(error))
        if state != self._saved:
            self._saved = state
            self._send(records.STATE, state)

    def _send(self, kind: bytes, data: bytes = b"") -> None:
        records.write(self._outgoing, kind, data)

    def _receive(self) -> bytes:
        try:
            return records.read(self._incoming)
        except EOFError:
            os._exit(0)  # the agent has gone

    def _fail(self, fault: str) -> NoReturn:
        self._send(records.FAULT, fault[:1000].encode(errors="replace"))
        os._exit(1)


class _Printer(io.TextIOBase):
    def __init__(self, send: Callable[[bytes, bytes], None]) -> None:
        self._send = send

    def write(self, text: str) -> int:
        for at in range(0, len(text), _PRINTED_CHARACTERS):
            part = text[at : at + _PRINTED_CHARACTERS]
            self._send(records.PRINTED, part.encode(errors="replace"))
        return len(text)


def _manifest_in(bundle: str) -> dict[str, Any]:
    try:
        return dict(json.loads(zipimporter(bundle).get_data("manifest.json")))
    except OSError:
        return {}


def _start(frames: Iterator[Frame], task: Task, manifest: dict[str, Any]) -> Iterable[object]:
    run = importlib.import_module("app").run
    # In a bundle from before there were tasks, a second parameter means something else.
    given = "task-api" in manifest.get("needs", ()) and _takes_a_task(run)
    results = run(frames, task) if given else run(frames)
    if results is None:
        return ()
    sequence = hasattr(results, "__iter__") or hasattr(results, "__getitem__")
    if not sequence or isinstance(results, dict | str | bytes | bytearray):
        raise MisuseError(f"run must yield its results, but it returned a {type(results).__name__}")
    return results  # type: ignore[no-any-return]


def _takes_a_task(run: Callable[..., object]) -> bool:
    from inspect import signature  # noqa: PLC0415 - slow, and of no use to older bundles

    return any(
        each.kind in (each.POSITIONAL_ONLY, each.POSITIONAL_OR_KEYWORD)
        and (each.name == "task" or each.default is each.empty)
        for each in list(signature(run).parameters.values())[1:2]
    )


def _describe(error: BaseException, bundle: str) -> str:
    """The error, and the last line of the application's own that it passed through."""
    place, step = "", error.__traceback__
    while step:
        file = step.tb_frame.f_code.co_filename.removeprefix(bundle + "/")
        if not file.startswith("/") and file.endswith(".py"):
            place = f" ({file} line {step.tb_lineno})"
        step = step.tb_next
    cures = [cure for kind, cure in _CURES.items() if isinstance(error, kind)]  # type: ignore[arg-type]
    return f"{type(error).__name__}{place}: " + ". ".join(filter(None, [str(error), *cures]))


def _print_traceback(error: BaseException) -> None:
    """From the application's first line on, since the host's own are no help."""
    import traceback  # noqa: PLC0415

    step = error.__traceback__
    while step and step.tb_frame.f_globals.get("__name__", "").startswith(("common.", "importlib")):
        step = step.tb_next
    traceback.print_exception(type(error), error, step)
