"""What `vsn try` does with its options."""

import argparse
import tempfile
from contextlib import closing
from pathlib import Path
from statistics import fmean

from nacl.signing import SigningKey

from common import abilities, bundles, files, limits
from common.command_line import CommandError
from common.errors import InputError, in_file
from common.hosting.process import TaskError
from common.hosting.records import scaled_to
from common.hosting.sandbox import Launcher, Sandbox, unconfined
from common.recordings import Recording
from common.view import View, in_picture
from common.warning import counted, warn
from coordinator.client import packing, submission
from coordinator.client.narration import printable
from coordinator.client.trying.drawing import Drawing
from coordinator.client.trying.report import Report, remark, say
from coordinator.client.trying.trial import Trial, TrialRun
from coordinator.network.calibration import fit_view
from coordinator.network.marks import read_marks
from coordinator.requests.application import MAX_POINTS
from coordinator.requests.manifest import Manifest

_BOARD_WIDTH = 160


def run(args: argparse.Namespace, points: list[list[float]]) -> None:
    limits.require_at_most(len(points), MAX_POINTS, "points", "Give fewer.")
    bundle, manifest = _bundle(packing.locate(args.source))
    settings = manifest.typed_settings(args.set)
    recording = Recording(args.frames, args.fps)
    view, points = _scene(args, points, recording, manifest)
    if args.size and manifest.picture_size:
        warn("--size has no effect, since the manifest gives picture_size.")
    width, height = manifest.picture_size or args.size or scaled_to(recording.size, _BOARD_WIDTH)
    with tempfile.TemporaryDirectory(prefix="vsn-try-") as folder:
        path = Path(folder, "app.vsn")
        path.write_bytes(bundle)
        path.chmod(0o644)  # the sandbox may run as another user
        trial = Trial(
            bundle=path,
            manifest=manifest,
            points=points,
            settings=settings,
            view=view,
            size=(width, height),
            launcher=_launcher(),
        )
        try:
            _play(trial, recording, args)
        except TaskError as error:
            raise CommandError(printable(error)) from None


def _bundle(source: Path) -> submission.Checked:
    if source.is_dir() or source.suffix.lower() == ".toml":
        bundle, notes = packing.pack_with_notes(source, SigningKey.generate())
        for note in notes:
            warn(note)
    else:
        bundle = files.read_bytes(source, bundles.MAX_BUNDLE_BYTES)
    with in_file(source):
        return submission.check(bundle)


def _scene(
    args: argparse.Namespace, points: list[list[float]], recording: Recording, manifest: Manifest
) -> tuple[View, list[list[float]]]:
    if not args.marks:
        if abilities.VIEW in (manifest.needs or ()):
            problem = f"{manifest.name} needs to know where the ground lies in the picture"
            raise InputError(problem, "Give --marks FILE, a table of x,y,u,v.")
        return (), points or [[0, 0]]
    marks = read_marks(args.marks, args.origin)
    with in_file(args.marks):
        fit = fit_view(marks, *recording.size)
    remark(f"The marks fix the view to about {fit.error_m:.2f} m.")
    for sentence in fit.warnings:
        warn(sentence, file=args.marks)
    if not points:
        points = [[round(fmean(m.x for m in marks), 2), round(fmean(m.y for m in marks), 2)]]
        remark("With no --point, it watches the middle of the marks: {},{}.".format(*points[0]))
    for index, point in enumerate(points):
        if not in_picture(fit.view, *point):
            warn(f"point {index} is outside the picture, so a site would not use this camera.")
    return fit.view, points


def _launcher() -> Launcher:
    sandbox = Sandbox()
    if not sandbox.fault():
        return sandbox
    remark(
        "Without a working bubblewrap, the application runs with your own rights. "
        "On a board it will have no files, network or threads."
    )
    return unconfined


def _play(trial: Trial, recording: Recording, args: argparse.Namespace) -> None:
    for folder in filter(None, (args.save, args.draw)):
        folder.mkdir(parents=True, exist_ok=True)
    report = Report(args.save, as_json=args.json, several=len(trial.points) > 1)
    drawing = Drawing(trial.points, trial.view, trial.size)
    with closing(TrialRun(trial, report.printed)) as tasks:
        report.results(0, tasks.start())
        for time_s, image in recording.images(trial.manifest.frames_per_s):
            values = report.results(time_s, tasks.feed(time_s, image))
            if args.draw:
                drawing.drawn(time_s, image, values).save(args.draw / f"{time_s:010.3f}.jpg")
        needed = {"rate_bps": tasks.rate_bps(), "memory_kb": tasks.memory_kb()}
    tell = remark if args.json else say
    report.end_line()
    frames = "{} of {}x{}".format(counted(tasks.frames, "frame"), *trial.size)
    tell(f"{frames} over {tasks.time_s:.1f} s gave {counted(report.count, 'result')}.")
    tell("This run needed, for each point:")
    for key, value in needed.items():
        declared = getattr(trial.manifest, key)
        verdict = "too little" if declared < value else "enough"
        tell(f"{key} = {value}  # the manifest's {declared:.0f} is {verdict}")
