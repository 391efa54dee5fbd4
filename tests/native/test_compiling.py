"""The compile cache and the notice, and each private part of numba that they rely on."""

import errno
import os
import runpy
import shutil
import subprocess
import sys
import typing

import cloudpickle
import numba
import numpy as np
import pytest

from immunet.native import compiling
from immunet.native.references import reference_to

SOURCE = """
from immunet.native.compiling import kernel

@kernel
def double(x):
    return 2 * x
"""


@pytest.fixture
def fresh(tmp_path, monkeypatch):
    """Gives the kernel as a new process would find it."""
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "cache"))
    (tmp_path / "module.py").write_text(SOURCE)
    return lambda: runpy.run_path(str(tmp_path / "module.py"), run_name=__name__)["double"]


def compilations(double, argument=1.5):
    assert double(argument) == 2 * argument
    return sum(double.stats.cache_misses.values())


def test_code_is_cached_under_the_digest_of_its_sources(fresh, tmp_path):
    assert [compilations(fresh()) for _ in range(2)] == [1, 0]
    digest = compiling._digest(tmp_path / "module.py")
    assert len(list(tmp_path.rglob(f"*double_{digest}*.nb[ic]"))) == 2


def flip(content):
    middle = content.index(b"ELF") + 200 if b"ELF" in content else len(content) // 2
    return content[:middle] + bytes([content[middle] ^ 0xFF]) + content[middle + 1 :]


@pytest.mark.parametrize("pattern", ["*.nbc", "*.nbi"])
@pytest.mark.parametrize("damage", [lambda b: b[: len(b) // 2], lambda b: bytes(len(b)), flip])
def test_damage_costs_one_compilation(fresh, tmp_path, pattern, damage):
    compilations(fresh())
    (path,) = tmp_path.rglob(pattern)
    path.write_bytes(damage(path.read_bytes()))
    assert [compilations(fresh()) for _ in range(2)] == [1, 0]


def test_code_for_another_signature_is_never_run(fresh, tmp_path):
    compilations(fresh(), 1)
    compilations(fresh(), 1.5)
    shutil.copy(*sorted(tmp_path.rglob("*.nbc")))
    assert [compilations(fresh(), 1.5) for _ in range(2)] == [1, 0]


def test_a_full_disk_does_not_stop_the_work(fresh, monkeypatch):
    def full(*paths):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr("os.replace", full)
    assert [compilations(fresh()) for _ in range(2)] == [1, 1]


def test_numbas_own_cache_serves_if_its_insides_move(fresh, monkeypatch):
    monkeypatch.delattr("numba.core.serialize.dumps")
    monkeypatch.setattr("numba.core.caching.dumps", cloudpickle.dumps, raising=False)
    assert [compilations(fresh()) for _ in range(2)] == [1, 0]


WITHOUT_PRIVATE_PARTS = """
import numba.core.codegen, numba.core.cpu, numpy as np
del numba.core.codegen.JITCodeLibrary, numba.core.cpu.CPUTargetOptions
import networkx as nx, immunet as im
from immunet.native import compiling
assert compiling._WITHIN == compiling._OPTIONS
model = im.Model(nx.empty_graph(1), kinetics=im.Kinetics("dx/dt = -k * x", dict(k=0.3)))
print(im.simulate(model, 5, model.state(x=1)).final.y[0] / np.exp(-1.5))
"""


@pytest.mark.slow
def test_the_solver_compiles_by_numbas_public_means_alone(tmp_path):
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    printed = subprocess.check_output(
        [sys.executable, "-c", WITHOUT_PRIVATE_PARTS], env=environment
    )
    assert float(printed) == pytest.approx(1, rel=1e-4)


def calls(code, name):
    return any(" call " in line and name in line for line in code.splitlines())


def test_subroutines_count_no_references_and_inlined_functions_leave_no_call():
    @compiling.inlined
    def halve(x):
        return x / 2

    @compiling.subroutine
    def first_half(values):
        return halve(values[0])

    caller = numba.njit(lambda values: first_half(values))
    assert caller(np.ones(1)) == halve(1) == 0.5
    (code,) = first_half.inspect_llvm().values()
    assert not any(word in code for word in ("NRT_incref", "cpython", "cfunc"))
    assert "alwaysinline" in code and calls(code, "halve")  # optimizing is left to the caller
    assert not calls(*caller.inspect_llvm().values(), "halve")
    with pytest.raises(Exception, match="NRT"):
        compiling.subroutine(lambda: np.ones(3)).compile(())


@pytest.mark.parametrize(("module", "told"), [(None, 0), ("mine", 0), ("immunet.solver", 1)])
def test_the_notice_is_given_once_and_for_our_code_alone(module, told, monkeypatch, capsys):
    monkeypatch.setattr(compiling._notice, "given", False)
    monkeypatch.setattr(compiling._notice, "everywhere", True)

    def square(x):
        return x * x

    square.__module__ = module
    assert numba.njit(square)(3) == numba.njit(square)(3.0) == 9
    assert capsys.readouterr().err.count("Compiling") == told


def test_the_cache_is_named_after_all_that_a_kernel_imports(tmp_path, monkeypatch):
    monkeypatch.setattr(compiling, "_ROOT", tmp_path)
    (folder := tmp_path / "immunet" / "inner").mkdir(parents=True)
    (tmp_path / "kernel.py").write_text("from immunet.inner import (\n    near,\n)")
    (folder / "near.py").write_text("from immunet.inner.far import x")

    def digest(far, unrelated):
        (folder / "far.py").write_text(far)
        (folder / "unrelated.py").write_text(unrelated)
        compiling._read.cache_clear()
        return compiling._digest(tmp_path / "kernel.py")

    assert digest("x = 1", "y = 1") == digest("x = 1", "y = 2") != digest("x = 2", "y = 1")


class Inner(typing.NamedTuple):
    values: np.ndarray
    factor: float


class Outer(typing.NamedTuple):
    count: int
    inner: Inner


def test_a_named_tuple_is_passed_by_reference():
    @compiling.inlined
    def scale(inner, i):
        inner.values[i] *= inner.factor

    @compiling.subroutine
    def scale_some(outer):
        for i in range(outer.count):
            scale(outer.inner, i)

    values = np.ones(3)
    numba.njit(lambda outer: scale_some(reference_to(outer)))(Outer(2, Inner(values, 5.0)))
    assert values.tolist() == [5, 5, 1]
