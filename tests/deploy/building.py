import os
import subprocess
from pathlib import Path

from tests.support import needs

DEPLOY = needs.ROOT / "deploy"


def output_of(*command, **options):
    done = subprocess.run(command, capture_output=True, text=True, check=False, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def build(folder, changed_at=1_700_000_000, umask=0o022):
    needs.program("dpkg-deb", "dpkg")
    needs.program("git")
    env = os.environ | {"SOURCE_DATE_EPOCH": str(changed_at)}
    return Path(output_of(DEPLOY / "build-deb", folder, env=env, umask=umask).strip())


def field(deb, name):
    return output_of("dpkg-deb", "--field", deb, name).strip()
