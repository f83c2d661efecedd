"""Runs a command under a cap on memory, so that a missing limit fails and harms nothing."""

import contextlib
import io
import multiprocessing
import resource
from concurrent.futures import ProcessPoolExecutor

import psutil

SPARE_BYTES = 600_000_000
_MOST_CPU_S = 40


def under_a_cap(main, *words):
    """The exit status and standard error. Each call forks from one process that loaded the code."""
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload(["emulation.cli", "emulation.scenarios.placement", "openpyxl"])
    with ProcessPoolExecutor(1, context) as child:
        return child.submit(_capped, main, [str(word) for word in words]).result()


def _capped(main, words):
    most_bytes = psutil.Process().memory_info().vms + SPARE_BYTES
    resource.setrlimit(resource.RLIMIT_AS, (most_bytes, most_bytes))
    resource.setrlimit(resource.RLIMIT_CPU, (_MOST_CPU_S, _MOST_CPU_S))
    with contextlib.redirect_stderr(io.StringIO()) as said:
        try:
            status = main(words)
        except SystemExit as stopped:
            status = stopped.code
    return status, said.getvalue()
