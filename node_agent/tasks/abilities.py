"""Finds what tasks can use on this node."""

import contextlib
import logging
import sys
from pathlib import Path

from common import files
from common.abilities import TASK_API
from common.hosting.libraries import LIBRARIES, locate
from common.hosting.sandbox import Launcher

log = logging.getLogger(__name__)


def find_abilities(launcher: Launcher, memo: Path | None = None) -> frozenset[str]:
    """A library counts once it has been imported as a task would import it.

    That takes a board seconds, so `memo` keeps a success until Python or a library changes.
    """
    found = {need: folders for need in LIBRARIES if (folders := locate([need]))}
    paths = [Path(folder, name) for folders in found.values() for name, folder in folders.items()]
    versions = [(str(path), path.stat().st_mtime_ns) for path in paths]
    stamp = repr((sys.version, type(launcher).__name__, versions)).encode()
    with contextlib.suppress(OSError):
        if memo and memo.read_bytes() == stamp:
            return frozenset({TASK_API, *found})
    if found and launcher.trial(list(found)):
        faults = {need: fault for need in found if (fault := launcher.trial([need]))}
        for need, fault in faults.items():
            log.error("%s is installed, but a task cannot import it (%s).", need, fault)
        return frozenset({TASK_API, *found} - faults.keys())
    if memo and found:
        with contextlib.suppress(OSError):
            files.write_atomically(memo, stamp)
    return frozenset({TASK_API, *found})
