"""Numba's cache is a convenience: no trouble with it stops an analysis."""

import errno
import importlib.util
import sys

import pytest

from otkernelgsa.common.compiled import compiled

numba = pytest.importorskip("numba")


@pytest.mark.slow
@pytest.mark.parametrize("trouble", ["full disk", "emptied index", "damaged data"])
def test_a_loop_runs_whatever_its_cache(trouble, tmp_path, monkeypatch):
    def loaded():
        spec = importlib.util.spec_from_file_location("loops", tmp_path / "loops.py")
        spec.loader.exec_module(module := importlib.util.module_from_spec(spec))
        monkeypatch.setitem(sys.modules, "loops", module)
        return compiled(module.double)

    def no_room(*arguments):
        raise OSError(errno.ENOSPC, "No space left on device")

    (tmp_path / "loops.py").write_text("def double(x):\n    return 2 * x\n")
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    if trouble == "full disk":
        monkeypatch.setattr("numba.core.caching.IndexDataCacheFile._open_for_write", no_room)
    else:
        assert loaded()(1.0) == 2.0
        (cached,) = tmp_path.rglob("*.nbi" if trouble == "emptied index" else "*.nbc")
        cached.write_bytes(b"" if trouble == "emptied index" else b"damaged")
    loop = loaded()
    assert (loop(2.0), loop(3.0)) == (4.0, 6.0)
