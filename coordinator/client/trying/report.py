"""What `vsn try` prints and saves."""

import base64
import json
import mimetypes
import sys
from collections import Counter
from collections.abc import Iterable
from pathlib import Path

from common.hosting.process import Output
from common.results import media_type_of
from common.schema import Json
from coordinator.client.narration import printable


class Report:
    """Results go to standard output, and what the application prints to standard error."""

    def __init__(self, folder: Path | None, *, as_json: bool, several: bool) -> None:
        self._folder = folder
        self._as_json = as_json
        self._several = several
        self._mid_line = False
        self._saved: Counter[str] = Counter()
        self.count = 0

    def printed(self, point: int, text: str) -> None:
        for line in text.splitlines(keepends=True):
            prefix = f"[point {point}] " if self._several and not self._mid_line else ""
            self._mid_line = not line.endswith("\n")
            shown = printable(line.rstrip("\n").expandtabs())
            sys.stderr.write(prefix + shown + ("" if self._mid_line else "\n"))

    def end_line(self) -> None:
        if self._mid_line:
            self.printed(0, "\n")

    def results(self, time_s: float, outputs: Iterable[tuple[int, Output]]) -> dict[int, object]:
        """Returns each point's last value."""
        values = {}
        for point, output in outputs:
            self.end_line()
            self.count += 1
            values[point] = json.loads(output.data) if output.is_json else None
            line: Json = {"t": round(time_s, 3), "point": point, "value": values[point]}
            words = [output.data.decode()] if output.is_json else []
            if (data := output.picture if output.is_json else output.data) or not output.is_json:
                line |= {
                    "media_type": media_type_of(data),
                    "base64": base64.b64encode(data).decode(),
                }
                words.append(f"[{line['media_type']}, {len(data):,} bytes]")
                values[point] = values[point] if output.is_json else words[0]
                self._save(f"{time_s:010.3f}-point{point}", line["media_type"], data)
            if self._as_json:
                say(json.dumps(line))
            else:
                say(printable(f"{time_s:8.1f} s  point {point}  {' '.join(words)}"))
        return values

    def _save(self, stem: str, media_type: str, data: bytes) -> None:
        if self._folder:
            self._saved[stem] += 1
            again = f"-{self._saved[stem]}" if self._saved[stem] > 1 else ""
            suffix = mimetypes.guess_extension(media_type) or ".bin"
            (self._folder / f"{stem}{again}{suffix}").write_bytes(data)


def remark(text: str) -> None:
    sys.stderr.write(text + "\n")


def say(text: str) -> None:
    sys.stdout.write(text + "\n")
    sys.stdout.flush()
