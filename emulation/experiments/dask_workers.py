"""Jobs on a Dask cluster. Its scheduler gives a lost worker's job to another."""

import logging
import sys
from collections.abc import Mapping
from concurrent.futures import CancelledError
from typing import Any

from common.command_line import CommandError
from common.errors import InputError
from emulation.experiments.jobs import Failure, Finished, Job, attempt, code_version

_CONNECT_WITHIN_S = 10


def work_on_dask(address: str, jobs: Mapping[str, Job]) -> Finished:
    try:
        import distributed  # noqa: PLC0415 - an optional extra
    except ImportError as error:
        cure = "Install VSN with its extra: pip install '.[dask]'."
        raise InputError("Dask is not installed", cure, place="--scheduler") from error
    dask: Any = distributed
    # It logs a traceback for each failure that is reported here in words.
    for name in ("distributed", "distributed.client"):
        logging.getLogger(name).setLevel(logging.CRITICAL)
    try:
        dask.comm.get_address_host_port(address)  # a client with a malformed one hangs at exit
        client = dask.Client(address, timeout=_CONNECT_WITHIN_S, set_as_default=False)
    except (OSError, ValueError) as error:
        cure = "Give the address that `dask scheduler` prints, such as tcp://10.0.0.5:8786."
        raise InputError(f"no scheduler answers at {address}", cure, place="--scheduler") from error
    with client:
        try:
            yield from _results(dask, client, jobs)
        except (CancelledError, OSError, dask.client.ClosedClientError) as error:
            raise CommandError(f"The scheduler at {address} was lost.") from error


def _results(dask: Any, client: Any, jobs: Mapping[str, Job]) -> Finished:  # noqa: ANN401
    if not client.nthreads():
        sys.stderr.write("Waiting for a worker. Start one with `dask worker ADDRESS`.\n")
    keys = {
        client.submit(attempt, job, code_version(), pure=False, priority=-rank): key
        for rank, (key, job) in enumerate(jobs.items())
    }
    for future in dask.as_completed(keys, loop=client.loop):
        if future.status == "error":  # such as a job that kills each worker that takes it
            yield keys[future], Failure(str(future.exception()))
        else:
            yield keys[future], future.result()
        future.release()
