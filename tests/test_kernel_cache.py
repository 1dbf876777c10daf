"""The cache of compiled code is never stale, and never a reason to fail."""

import collections
import errno
import os
import shutil
import subprocess
import sys
import types

import numba
import pytest
from helpers import ROOT
from numba.core import caching

from aoisim import jit, kernel_cache, probe
from aoisim.io.files import check_writable
from aoisim.solvers.joint import greedy

pytestmark = pytest.mark.skipif(numba.config.DISABLE_JIT, reason="nothing is compiled")

SOURCE = """
def scaled(x):
    return SCALE * x

def shifted(x):
    return scaled(x) + limits.SHIFT
"""
Pair = collections.namedtuple("Pair", "first second")


@pytest.fixture
def fresh(tmp_path, monkeypatch):
    """Makes a kernel as a new process would, with constants from files that hold no kernel."""
    monkeypatch.setattr(jit, "cache_folder", lambda: tmp_path)

    def make(scale=2, shift=1):
        limits = types.ModuleType("aoisim.limits")
        limits.SHIFT = shift
        names = {"__name__": __name__, "SCALE": scale, "limits": limits}
        exec(SOURCE, names)
        names["scaled"] = jit.kernel(names["scaled"])
        return jit.kernel(names["shifted"])

    return make


def loads(kernel):
    return kernel(3) == 7 and not kernel.stats.cache_misses


def test_a_constant_from_any_file_counts(fresh):
    assert not loads(fresh()) and loads(fresh())
    assert (fresh(scale=5)(3), fresh(shift=4)(3)) == (16, 10) and loads(fresh())


def test_the_tie_constant_counts(monkeypatch):
    digest = kernel_cache.constants_digest.__wrapped__
    before = digest(greedy.cheapest.py_func)
    monkeypatch.setattr(greedy, "TIE", 1e-3)
    assert digest(greedy.cheapest.py_func) != before


def test_the_order_of_a_tuple_s_fields_counts(fresh, monkeypatch):
    def first(pair):
        return pair.first

    assert jit.kernel(first)(Pair(1, 2)) == 1
    monkeypatch.setattr(numba.typeof(Pair(1, 2)), "fields", ("second", "first"))
    assert jit.kernel(first)(Pair(1, 2)) == 2


def flipped(content):
    middle = len(content) // 2
    return content[:middle] + bytes([content[middle] ^ 255]) + content[middle + 1 :]


@pytest.mark.parametrize("files", ["*.nbi", "*.nbc"])
@pytest.mark.parametrize(
    "damage", [lambda _: b"", lambda old: old[:40], lambda old: bytes(len(old)), flipped]
)
def test_a_damaged_file_is_made_anew(fresh, tmp_path, files, damage):
    fresh()(3)
    for path in list(tmp_path.glob(files)):
        path.write_bytes(damage(path.read_bytes()))
    assert not loads(kernel := fresh()) and kernel(3) == 7
    assert loads(fresh())


def test_an_index_that_names_another_signature_s_file_is_not_believed(fresh, tmp_path):
    kernel = fresh()
    assert (kernel(3), kernel(0.25)) == (7, 1.5)
    for path in tmp_path.glob("*.1.nbc"):
        shutil.copy(path, str(path).replace(".1.nbc", ".2.nbc"))
    assert fresh()(0.25) == 1.5


def test_a_full_disk_is_said_once_and_is_no_error(fresh, monkeypatch, caplog):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(caching.IndexDataCacheFile, "_open_for_write", full)
    assert fresh()(3) == fresh()(3) == 7
    [message] = caplog.messages
    assert "No space left" in message and "NUMBA_CACHE_DIR" in message


def test_a_folder_that_goes_is_made_again(fresh, tmp_path):
    kernel = fresh()
    tmp_path.rmdir()
    assert kernel(3) == 7 and loads(fresh())


def test_no_name_is_longer_than_the_one_that_tried_the_folder(fresh, tmp_path, monkeypatch):
    names, replace = [], os.replace
    monkeypatch.setattr(os, "replace", lambda old, new: (names.append(old), replace(old, new)))
    fresh()(3)
    lengths = [len(os.path.relpath(name, tmp_path)) for name in names]
    assert 16 < max(lengths) <= kernel_cache._LONGEST_NAME


def test_a_refusing_folder_is_asked_once(here, monkeypatch):
    asked = []

    def refuse(path, mode):
        asked.append(path)
        raise PermissionError(errno.EACCES, "Access is denied")

    monkeypatch.setattr(probe.Path, "open", refuse)
    with pytest.raises(ValueError, match=r"Cannot write out\.csv: Access is denied"):
        check_writable("out.csv")
    assert len(asked) == 1


def test_line_ends_change_no_digest(tmp_path, monkeypatch):
    def digest(text):
        (tmp_path / "module.py").write_bytes(text)
        return kernel_cache.source_digest.__wrapped__()

    monkeypatch.setattr(kernel_cache, "PACKAGE", tmp_path)
    assert digest(b"a = 1\nb = 2\n") == digest(b"a = 1\r\nb = 2\r\n") != digest(b"a = 1\nb = 3\n")


def test_an_install_that_cannot_be_written_runs_and_an_edit_is_never_stale(here):
    shutil.copytree(ROOT / "aoisim", "aoisim", ignore=shutil.ignore_patterns("__pycache__"))
    for package in here.glob("aoisim/**/__init__.py"):
        # A file in the cache folder's place stops even root from writing there.
        (package.parent / "__pycache__").touch()
    code = (
        "import aoisim; from aoisim.model.losses import *;"
        "s = aoisim.Scenario(devices=[dict(packets=1, reliability=0.999)], age_cap=5);"
        "print(gets_through(*open_links(s.fleet, 0, 0), 0, 0))"
    )
    homeless = {"PATH": os.environ["PATH"], "HOME": os.devnull, "TMPDIR": str(here)}

    def answer():
        return subprocess.check_output(
            [sys.executable, "-c", code], env=homeless, text=True
        ).strip()

    assert answer() == "True"
    callee = here / "aoisim/model/streams.py"
    callee.write_text(callee.read_text().replace("* 2.0**-53", "* 2.0**-53 + 1"))
    assert answer() == "False"
