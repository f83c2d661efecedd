import pytest

from tests.support.archive import File


@pytest.fixture
def file(tmp_path):
    opened = File(tmp_path / "results.sqlite")
    opened.db.execute("PRAGMA synchronous = OFF")
    yield opened
    opened.db.close()
