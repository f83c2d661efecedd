"""Coverage-guided fuzzing: `python -m tests.fuzz TARGET SECONDS`. Needs `pip install atheris`."""

import sys
import tempfile
from pathlib import Path

import atheris

with atheris.instrument_imports(include=["common", "coordinator", "node_agent", "zipfile"]):
    from tests.fuzz.targets import TARGETS

target = {each.__name__: each for each in TARGETS}[sys.argv[1]]
corpus = Path(tempfile.mkdtemp(prefix="vsn-fuzz-"))
for index, sample in enumerate(TARGETS[target]):
    (corpus / str(index)).write_bytes(sample)
options = [f"-max_total_time={sys.argv[2]}", f"-artifact_prefix={corpus}/", "-timeout=20"]
atheris.Setup([sys.argv[0], str(corpus), *options], target)
atheris.Fuzz()
