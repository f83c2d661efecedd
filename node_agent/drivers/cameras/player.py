"""The recording camera's child process, which keeps PyAV and Pillow out of the agent's."""

import sys
from pathlib import Path

from common.errors import InputError
from common.hosting import records


def play(path: str, recorded_frames_per_s: str, frames_per_s: str, repeat: str) -> None:
    from common.recordings import Recording  # noqa: PLC0415 - its libraries may be missing

    recording, rate = (
        Recording(Path(path), float(recorded_frames_per_s) or None),
        float(frames_per_s),
    )
    offset_s, pipe = 0.0, sys.stdout.buffer
    while offset_s == 0 or repeat == "True":
        time_s, step_s = offset_s, 1 / rate
        for picture in recording.pictures(rate):
            step_s = offset_s + (picture.taken_s or 0) - time_s or step_s
            time_s = offset_s + (picture.taken_s or 0)
            pipe.write(records.picture_header(picture._replace(taken_s=time_s)) + picture.pixels)
            pipe.flush()
        offset_s = time_s + step_s
    records.write(pipe, records.PICTURE)


if __name__ == "__main__":
    try:
        play(*sys.argv[1:])
    except InputError as error:
        sys.exit(str(error))
    except ImportError as error:
        sys.exit(f"{error}. Install python3-pil, and for a video python3-av.")
