import subprocess

import pytest

from tests.deploy.building import build
from tests.support import needs


@pytest.fixture(scope="package")
def deb(tmp_path_factory):
    return build(tmp_path_factory.mktemp("dist"))


@pytest.fixture(scope="package")
def unpacked(deb, tmp_path_factory):
    """The package's files, with its control files in DEBIAN."""
    root = tmp_path_factory.mktemp("unpacked")
    subprocess.run([needs.program("dpkg-deb", "dpkg"), "--raw-extract", deb, root], check=True)
    return root
