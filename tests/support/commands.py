"""The installed commands, as real processes."""

import contextlib
import signal
import subprocess
import sys
from pathlib import Path

import psutil

from tests.support.waiting import PATIENCE_S, until

BIN = Path(sys.executable).parent


def run(name, *args, status=0, bin_dir=BIN, **options):
    command = [bin_dir / name, *map(str, args)]
    done = subprocess.run(command, capture_output=True, text=True, check=False, **options)
    assert done.returncode == status, done.stdout + done.stderr
    return done


class Daemon:
    """A command in a process group of its own, with its output in a file."""

    def __init__(self, log, name, *args, env=None):
        self.log = log
        with log.open("w") as file:
            self.process = subprocess.Popen(
                [BIN / name, *map(str, args)],
                env=env,
                stdin=subprocess.DEVNULL,
                stdout=file,
                stderr=file,
                start_new_session=True,
                # A test run in the background inherits an ignored SIGINT.
                preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),  # noqa: PLW1509
            )

    @property
    def output(self):
        return self.log.read_text()

    def wait_for(self, text):
        def said():
            alive = self.process.poll() is None
            assert alive or text in self.output, self.output
            return text in self.output

        until(said, f"{text!r} in {self.log}")

    def descendants(self):
        return psutil.Process(self.process.pid).children(recursive=True)

    def stop(self, how=signal.SIGTERM):
        self.process.send_signal(how)
        try:
            return self.process.wait(PATIENCE_S)
        finally:
            self.process.kill()


def all_gone(processes):
    for process in processes:
        with contextlib.suppress(psutil.NoSuchProcess):
            if process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
                return False
    return True
