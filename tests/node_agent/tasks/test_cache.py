import errno

import pytest

from common import bundles, files
from node_agent.tasks.cache import DiskCache
from tests.support.builders import KEY, TRUSTED

BUNDLES = [bundles.seal(bytes([n]) * 899, KEY) for n in range(4)]  # 1,000 bytes each
A, B, C, D = map(bundles.digest_of, BUNDLES)


def filled(folder):
    cache = DiskCache(folder, TRUSTED, limit_bytes=3000)
    for bundle in BUNDLES[:3]:
        cache.put(bundles.digest_of(bundle), bundle, frozenset())
    return cache


def test_the_oldest_bundle_not_in_use_makes_room(tmp_path):
    cache = filled(tmp_path)
    cache.put(D, BUNDLES[3], keep=frozenset([A]))
    assert cache.held() == {path.stem for path in tmp_path.iterdir()} == {A, C, D}


def test_bundles_in_use_are_never_evicted(tmp_path):
    cache = filled(tmp_path)
    with pytest.raises(OSError, match="full of bundles in use"):
        cache.put(D, BUNDLES[3], keep=frozenset([A, B, C]))
    assert cache.held() == {A, B, C}


def test_nothing_is_evicted_for_a_bundle_that_cannot_fit(tmp_path):
    cache = filled(tmp_path)
    with pytest.raises(OSError, match="full of bundles in use"):
        cache.put(D, BUNDLES[3] * 2, keep=frozenset([A, B]))
    assert cache.held() == {A, B, C}


def test_unused_bundles_make_room_on_a_small_disk(tmp_path, monkeypatch):
    def write_to_a_small_disk(path, data):
        if sum(each.stat().st_size for each in tmp_path.iterdir()) + len(data) > 3500:
            raise OSError(errno.ENOSPC, "No space left on device")
        path.write_bytes(data)

    filled(tmp_path)
    monkeypatch.setattr(files, "write_atomically", write_to_a_small_disk)
    cache = DiskCache(tmp_path, TRUSTED)
    with pytest.raises(OSError, match="No space"):
        cache.put(D, BUNDLES[3], keep=frozenset([A, B, C]))
    cache.put(D, BUNDLES[3], keep=frozenset([A, C]))
    assert cache.held() == {path.stem for path in tmp_path.iterdir()} == {A, C, D}


def test_a_restart_keeps_only_what_still_verifies(tmp_path):
    filled(tmp_path).path(B).write_bytes(BUNDLES[1][:500])
    (tmp_path / f".{D}.vsn.part").write_bytes(b"cut off by a power failure")
    assert DiskCache(tmp_path, TRUSTED).held() == {A, C}
    assert len(list(tmp_path.iterdir())) == 2
    assert DiskCache(tmp_path, trusted_keys=()).held() == set()
