"""The cuda backend without a GPU: its real entry point and launch code on the emulator, and NVRTC."""

import os
import re
import struct
import subprocess
import sys
from contextlib import nullcontext
from dataclasses import replace
from unittest import mock

import numpy as np
import pytest

import pdgsbr_gpu as pg
from bench.shared.cases import autoregressions
from pdgsbr_gpu.engine import backends
from pdgsbr_gpu.engine.batch import Batch
from pdgsbr_gpu.engine.compiled.compiler import find_compiler
from pdgsbr_gpu.engine.compiled.cuda import device, needs, nvrtc, runner
from pdgsbr_gpu.engine.compiled.cuda.device import GpuFault
from pdgsbr_gpu.engine.compiled.cuda.variants import Variant, variant_of
from pdgsbr_gpu.engine.compiled.layout import dtype_of
from pdgsbr_gpu.engine.compiled.native import NativeRunner
from pdgsbr_gpu.engine.compiled.packing import PackedBatch
from pdgsbr_gpu.engine.compiled.sources import source_of
from pdgsbr_gpu.engine.record import Record
from pdgsbr_gpu.engine.schedule import Schedule
from pdgsbr_gpu.run.builds import common_problems
from tests.emulator import fake_cupy
from tests.emulator.fake_cupy import DriverError, emulated
from tests.helpers import (
    ROOT,
    assert_exact,
    assert_same_draws,
    draws_of,
    exact_model,
    needs_compiler,
    problem_for,
    small_model,
    varied_problems,
)

pytestmark = [needs_compiler, pytest.mark.skipif(sys.platform != "linux", reason="the emulator's fibers need Linux")]
PROBLEMS = varied_problems()


@pytest.fixture(scope="module")
def library():
    return fake_cupy.build()


def records_on(library, batch, sweeps=6, **options):
    with emulated(library, **options):
        return np.concatenate([records.ravel() for records in runner.CudaRunner(batch).advance(0, sweeps)()])


def rounding_bound(problem, records):
    """(chain, draw, field): how far two correct computations of a record may differ.

    The regression loses the most. Its sums are good to n eps, and solving them multiplies that by their
    condition number. The basis is orthonormal, so that is at most the ratio of the largest precision to the
    smallest. Rotations take over before a pivot shrinks by 1e8, and so before it passes about 4e8.
    The error of every coefficient is relative to the largest. x0's Newton steps get 1e-10.
    """
    fields = Record(problem).fields(records)
    precision = fields["atom_precision"]
    condition = np.minimum(np.nanmax(precision, (2, 3)) / np.nanmin(precision, (2, 3)), 4e8)
    entries = max(series.design.size for series in problem.series)
    relative = 1e-10 + entries * np.finfo(float).eps * condition
    sizes = np.fmax(abs(records), 1 + abs(fields["theta"]).max(2, keepdims=True))
    # A reshaping's steps, and the proposals for the states of counts, are sized in single precision.
    bound = (relative + 1e-5 * (problem.is_large_panel or problem.model.has_counts))[..., None] * sizes
    if "noise_quantile" in fields:  # so is their search
        Record(problem).fields(bound)["noise_quantile"][:] = 1e-3 * fields["noise_quantile"]
    return bound


def assert_sweeps_agree(problem):
    """From the same state, so that rounding cannot build up. A record holds the result of every step."""
    batch, saved = Batch([problem], chains=2, seed=0, tune=0), None
    for sweep in range(12):
        on_cpu, on_gpu = NativeRunner(batch, saved), runner.CudaRunner(batch, saved)
        [found], [expected] = on_gpu.advance(sweep, 1)(), on_cpu.advance(sweep, 1)()
        np.testing.assert_array_equal(np.isnan(found), np.isnan(expected))
        np.testing.assert_array_less(np.nan_to_num(abs(found - expected)), rounding_bound(problem, expected))
        saved = on_cpu.save()


@pytest.mark.parametrize("where", ["emulator", pytest.param("device", marks=pytest.mark.gpu)])
@pytest.mark.parametrize("name", PROBLEMS)
def test_each_sweep_agrees_with_native(request, name, where):
    with emulated(request.getfixturevalue("library")) if where == "emulator" else nullcontext():
        assert_sweeps_agree(PROBLEMS[name])


@pytest.mark.slow
@pytest.mark.parametrize("name", common_problems())
def test_a_common_variant_built_alone_agrees_with_native(name):
    """The usual emulator takes its variant at each launch. Here it is a constant, as on a GPU."""
    problem = common_problems()[name]
    with emulated(fake_cupy.build(("-O1", f"-DFEATURES={variant_of(problem).value}"))):
        assert_sweeps_agree(problem)


def test_python_numbers_the_features_as_the_kernels_do():
    [listed] = re.findall(r"enum class Feature \{(.*?)\}", source_of("cuda.cu"))
    assert {name: 1 << bit for bit, name in enumerate(listed.split(",")) for name in name.split()} == {
        feature.name: feature.value for feature in Variant
    }
    assert {feature for problem in PROBLEMS.values() for feature in variant_of(problem)} == set(Variant)


def test_each_row_runs_its_own_variant_whatever_its_batch(library):
    problems = [PROBLEMS[name] for name in ("gaussian", "auto", "gaussian", "rational")]
    with emulated(library) as gpu:
        together = runner.CudaRunner(Batch(problems, 2, 0, 0)).advance(0, 3)()
        launched = {launch.features: launch.blocks for launch in gpu.launches if launch.plan["sweeps"][0]}
        assert launched == {0: 4, variant_of(problems[1]).value: 2, Variant.RATIONAL.value: 2}
        for problem, records in zip(problems, together, strict=True):
            np.testing.assert_array_equal(runner.CudaRunner(Batch([problem], 2, 0, 0)).advance(0, 3)()[0], records)


@pytest.mark.parametrize("where", ["emulator", pytest.param("device", marks=pytest.mark.gpu)])
@pytest.mark.parametrize("name", ["paper's prior", "subsets with a gap", "states of auto", "states of counts"])
def test_tempering_and_extra_updates_agree_with_native(request, name, where):
    """Through the end of tuning. The rungs hold single precision, so a trade carries its rounding into the record."""
    batch = Batch(
        [replace(PROBLEMS[name], schedule=Schedule(extra_updates=0.5, brief_updates=0.7, cycles=1))],
        chains=2,
        seed=0,
        tune=128,
    )
    on_cpu = NativeRunner(batch)
    on_cpu.advance(0, 128)
    with emulated(request.getfixturevalue("library")) if where == "emulator" else nullcontext():
        for sweep in range(128, 136):
            on_gpu = runner.CudaRunner(batch, on_cpu.save())
            [found], [expected] = on_gpu.advance(sweep, 1)(), on_cpu.advance(sweep, 1)()
            np.testing.assert_allclose(found, expected, rtol=1e-3, atol=1e-3)


def test_the_order_of_a_teams_members_changes_nothing_in_the_carry(library):
    batch = Batch([PROBLEMS["states of auto"], PROBLEMS["states of counts"]], chains=1, seed=0, tune=36)
    np.testing.assert_array_equal(*(records_on(library, batch, 38, order=order) for order in (0, 1)))


def test_the_order_of_a_teams_members_changes_nothing_in_tuning(library):
    model = pg.Model(autoregressions(2, 60, scales=3), pg.Polynomial(1))
    batch, states = Batch([problem_for(model)], chains=1, seed=0, tune=128), []
    for order in (0, 1):
        with emulated(library, order=order):
            on_gpu = runner.CudaRunner(batch)
            on_gpu.advance(0, 130)()
            states.append(on_gpu.save()[0]["state"])
    np.testing.assert_array_equal(*states)
    assert states[0][0, : dtype_of("Chain").itemsize].view(dtype_of("Chain"))["tempering"]["started"]


@pytest.mark.slow
def test_exact_case(library):
    with emulated(library):
        assert_exact("the paper's priors", *draws_of("cuda", [exact_model("the paper's priors")], 48, 250, burn_in=40))


def test_the_order_of_a_teams_members_changes_nothing(library):
    batch = Batch(list(PROBLEMS.values()), chains=1, seed=0, tune=2)
    forwards, *others = (records_on(library, batch, order=order) for order in (0, 1, 2))
    for other in others:
        np.testing.assert_array_equal(other, forwards)


def test_a_batch_is_split_to_fit_and_otherwise_stays_on_the_device(library):
    batch = Batch([problem_for(small_model(prior=pg.Prior(alpha=a)), 1) for a in (1, 2, 3)], chains=7, seed=0, tune=1)
    with emulated(library) as gpu:
        resident = runner.CudaRunner(batch)
        uploads = gpu.uploads
        expected = resident.advance(0, 6)()
        assert gpu.uploads == uploads + 2  # the table of rows for each launch, and not the state
        assert [launch.blocks for launch in gpu.launches[1:3]] == [16, 5]  # a wave at a time
        state = resident.save()
    with emulated(library, memory=500_000) as gpu:
        split = runner.CudaRunner(batch)
        waiting = [split.advance(0, 4), split.advance(4, 2)]
        assert max(launch.blocks for launch in gpu.launches) < 7
        for s, records in enumerate(expected):
            np.testing.assert_array_equal(np.concatenate([fetch()[s] for fetch in waiting], axis=1), records)
            np.testing.assert_array_equal(split.save()[s]["state"], state[s]["state"])
    with emulated(library, memory=9000), pytest.raises(pg.BackendError, match="One chain needs"):
        runner.CudaRunner(batch)


def test_only_the_rows_that_run_at_once_have_tables(library):
    batch = Batch([problem_for(small_model(), 1)], chains=200, seed=0, tune=0)
    packed = PackedBatch(batch, None)
    memory = 2 * (packed.states.size + 16 * packed.table_bytes)
    assert memory < 200 * packed.table_bytes
    with emulated(library, memory=memory):
        assert len(runner.CudaRunner(batch)._pieces) == 1


def test_long_series_leave_shared_memory(library):
    with emulated(library) as gpu:
        for name, uses_shared in [("gaussian", True), ("several tiles", False)]:
            runner.CudaRunner(Batch([PROBLEMS[name]], 1, 0, 0)).advance(0, 1)()
            assert (gpu.launches[-1].shared > 0) == uses_shared


def test_each_warp_runs_to_a_budget(library, monkeypatch):
    """The emulator's clock counts barriers. A cheap row ends early, and gives its place to one that waits."""
    batch = Batch([PROBLEMS["gaussian"], PROBLEMS["paper's prior"]], 9, 0, 2)
    monkeypatch.setattr(runner, "variant_of", lambda _: ~Variant(0))  # so that they share their launches
    expected = records_on(library, batch, 12)
    with emulated(library) as gpu, mock.patch.object(runner, "LAUNCH_CYCLES", 3000):
        found = runner.CudaRunner(batch).advance(0, 12)()
    np.testing.assert_array_equal(np.concatenate([one.ravel() for one in found]), expected)
    blocks = [launch.blocks for launch in gpu.launches[1:]]
    assert blocks[0] == 16
    assert blocks.count(9) >= 2  # the dear rows, on their own


def test_the_watchdog_allows_for_tempering(library):
    long = problem_for(pg.Model(autoregressions(8, 2000), pg.Polynomial(1)))
    with emulated(library, watchdog=True), mock.patch.object(needs, "_WARP_SLOWDOWN", 1.5e9 / (20 * long.work)):
        runner.CudaRunner(Batch([replace(long, tempered_atoms=0)], 1, 0, 0))
        with pytest.raises(pg.BackendError, match="may outlast the watchdog"):
            runner.CudaRunner(Batch([long], 1, 0, 0))


@pytest.mark.parametrize(("card", "cause"), [({"watchdog": True}, "watchdog"), ({"memory": 50_000}, "chain needs")])
def test_a_gpu_that_would_refuse_the_model_is_passed_over_before_anything_is_stored(library, tmp_path, card, cause):
    model, options = pg.Model(autoregressions(2, 2000), pg.Polynomial(1)), {"draws": 1, "tune": 0, "progress": False}
    with emulated(library, **card) as gpu, mock.patch.object(needs, "_WARP_SLOWDOWN", 1e4):
        gpu.multiprocessors = 132
        trace = pg.sample(model, chains=40, cores=1, **options)
        with pytest.raises(pg.BackendError, match=cause):
            pg.sample(model, backend="cuda", store=tmp_path / "s", **options)
    assert trace.attrs["backend"] == "native"
    assert cause in trace.attrs["backend_note"]
    assert not list(tmp_path.iterdir())


def test_a_resume_that_the_gpu_would_refuse_changes_nothing(library, tmp_path):
    with emulated(library):
        pg.sample(small_model(), backend="cuda", chains=1, draws=2, tune=0, store=tmp_path / "s", progress=False)
    before = {path: path.read_bytes() for path in tmp_path.rglob("*") if path.is_file()}
    with (
        emulated(library, watchdog=True),
        mock.patch.object(needs, "_WARP_SLOWDOWN", 1e9),
        pytest.raises(pg.BackendError, match="watchdog"),
    ):
        pg.resume(tmp_path / "s", draws=4)
    assert {path: path.read_bytes() for path in tmp_path.rglob("*") if path.is_file()} == before


def test_a_uuid_read_as_a_c_string_still_tells_gpus_apart(library):
    def names(*uuids):
        with emulated(library, devices=len(uuids)):
            device.import_cupy().cuda.runtime.getDeviceProperties = lambda index: {"uuid": uuids[index]}
            return device.visible_gpus()

    assert names(b"a" * 16 + b"junk", b"b" * 16) == names(b"b" * 16 + b"other junk", b"a" * 16)[::-1]
    assert len(set(names(b"", b"", b"a"))) == 3


def test_sample_and_resume_on_a_chosen_device(library, tmp_path):
    options = {"backend": "cuda", "device": 1, "chains": 2, "tune": 3, "replicas": 1, "progress": False}
    with emulated(library, devices=2) as gpu:
        whole = pg.sample(small_model(), draws=12, **options)
        pg.sample(small_model(), draws=5, store=tmp_path / "s", **options)
        assert_same_draws(whole, pg.resume(tmp_path / "s", draws=12, device=1, progress=False))
    assert whole.attrs["backend"] == "cuda"
    assert {launch.device for launch in gpu.launches} == {1}


@pytest.mark.parametrize(
    ("card", "rows", "cores", "note"),
    [
        ((132, 2), 4096, 16, "Backend: cuda."),
        ((132, 2), 4096, 64, "worth only about 53 cores"),
        ((132, 2), 4, 2, "too few to gain"),
        ((28, 64), 4096, 2, "Backend: cuda."),
        ((28, 64), 4096, 8, "worth only about 4 cores"),
    ],
)
def test_auto_weighs_the_card_against_the_cores(library, card, rows, cores, note):
    """An H100, and an RTX 3060."""
    with emulated(library) as gpu:
        gpu.multiprocessors, gpu.slowness_of_doubles = card
        backend, said = backends.backend_here("auto", rows, backends.Machine(cores), [PROBLEMS["gaussian"]])
    assert note in said
    assert (backend == "cuda") == (said == "Backend: cuda.") == bool(gpu.launches)


def test_a_consumer_card_holds_fewer_chains_at_once(library):
    for kibibytes, chains in [(100, 10), (228, 16)]:
        with emulated(library) as gpu:
            gpu.shared_memory = kibibytes * 1024
            assert backends.wave_of("cuda", 0) == chains


def failing(status, name, driver=13000):
    def raises():
        raise DriverError(status, name)

    def edit(cupy):
        cupy.cuda.runtime.getDeviceCount, cupy.cuda.runtime.driverGetVersion = raises, lambda: driver
        return cupy

    return edit


@pytest.mark.parametrize(
    ("options", "device_index", "cause"),
    [
        ({"cupy": failing(35, "cudaErrorInsufficientDriver", driver=0)}, 0, "no NVIDIA driver is installed"),
        ({"cupy": failing(35, "cudaErrorInsufficientDriver", driver=11000)}, 0, "driver cannot be used.*Update it"),
        ({"cupy": failing(100, "cudaErrorNoDevice")}, 0, "finds no GPU"),
        ({}, 3, "no GPU 3. Choose a device from 0 to 0"),
        ({"memory": 0}, 0, "did not run the kernels"),
    ],
)
def test_each_obstacle_is_named(library, options, device_index, cause):
    with emulated(library, **options):
        with pytest.raises(pg.BackendError, match=cause):
            pg.sample(small_model(), backend="cuda", device=device_index)
        assert backends.backend_here("auto", 4096, backends.Machine(1, device_index))[0] == "native"


def test_no_cupy_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "cupy", None)
    device.open_gpu.cache_clear()
    with pytest.raises(pg.BackendError, match=r"CuPy is not installed.*extra cuda12 or cuda13"):
        pg.sample(small_model(), backend="cuda")


@pytest.mark.parametrize("wrong", [np.int32(0), 0.0, np.zeros(2), "0"])
def test_the_emulator_catches_a_wrong_argument_type(library, wrong):
    with emulated(library), mock.patch.object(device.np, "int64", lambda _: wrong), pytest.raises(TypeError):
        device.Gpu(0).load(Variant(0))


@pytest.mark.slow
def test_the_emulator_catches_a_removed_barrier():
    def edit(source):
        barriers = "if (member() == 0) work();\n  barrier();"
        assert source.count(barriers) == 1
        return source.replace(barriers, "if (member() == 0) work();")

    library, batch = fake_cupy.build(edit=edit), Batch([PROBLEMS["paper's prior"]], chains=2, seed=0, tune=0)
    leader_first = records_on(library, batch, order=0)
    # With the leader last, the others read what it has yet to write, and so part ways or give other draws.
    with pytest.raises((GpuFault, AssertionError), match=r"disagree about a barrier|not equal"):
        np.testing.assert_array_equal(records_on(library, batch, order=1), leader_first)


def run_sanitized(*words):
    runtime = [
        subprocess.check_output([*find_compiler(), f"-print-file-name={name}"], text=True).strip()
        for name in ("libasan.so", "libstdc++.so")
    ]
    if not runtime[0].startswith("/"):
        pytest.skip("the compiler has no AddressSanitizer runtime")
    environment = os.environ | {"LD_PRELOAD": " ".join(runtime), "ASAN_OPTIONS": "detect_leaks=0"}
    return subprocess.run(
        [sys.executable, "-m", "tests.emulator.sanitized", *words],
        cwd=ROOT,
        env=environment,
        capture_output=True,
        text=True,
    )


@pytest.mark.slow
def test_clean_under_the_sanitizers():
    result = run_sanitized()
    assert (result.returncode, result.stdout) == (0, "clean\n"), result.stderr[-4000:]


@pytest.mark.slow
def test_the_sanitizers_see_an_overrun_between_two_arrays():
    assert "use-after-poison" in run_sanitized("overrun").stderr


def assert_whole_elf(content):
    """Its tables of program and section headers come last, and must end within the file."""
    assert content.startswith(b"\x7fELF")
    programs, sections = struct.unpack_from("<QQ", content, 32)
    program_size, program_count, section_size, section_count = struct.unpack_from("<4H", content, 54)
    assert len(content) >= max(programs + program_size * program_count, sections + section_size * section_count)


@pytest.mark.cupy
def test_a_cubin_is_whole_and_has_its_log_in_every_new_cache(monkeypatch, tmp_path):
    monkeypatch.setattr(nvrtc, "source_of", lambda _: 'extern "C" __global__ void advance(int* x) { *x = 1; }')
    for cache in ("one", "two"):
        monkeypatch.setenv("PDGSBR_CACHE", str(tmp_path / cache))
        compiled = nvrtc.compile_for("sm_80", Variant(0))
        assert_whole_elf(compiled.path.read_bytes())
        assert compiled.registers > 0


@pytest.mark.slow
@pytest.mark.cupy
@pytest.mark.parametrize("architecture", ["sm_75", "sm_90", "sm_120"])
def test_nvrtc_compiles_without_warnings(architecture):
    compiled = nvrtc.compile_for(architecture, ~Variant(0))
    assert_whole_elf(compiled.path.read_bytes())
    assert not compiled.warnings
    assert 65536 // (32 * compiled.registers) >= 16


@pytest.mark.slow
@pytest.mark.cupy
def test_the_papers_model_holds_no_other_models_steps():
    compiled = nvrtc.compile_for("sm_90", variant_of(common_problems()["the paper's model"]))
    assert compiled.path.stat().st_size <= 1.6e6
    assert not compiled.warnings
    steps = "start_states", "start_shock", "update_pool", "update_crowd", "draw_theta_singly", "draw_denominator"
    assert [step for step in (*steps, "start_tempering") if step in compiled.log] == ["start_tempering"]


@pytest.mark.parametrize("example", [1, 2, 3])
def test_the_examples_leave_shared_memory_for_16_warps_on_sm_80(example):
    problem = problem_for(pg.Model(pg.simulate(example), prior=pg.Prior.paper()))
    shared = runner.shared_bytes_for(PackedBatch(Batch([problem], 1, 0, 0), None).scratch_bytes)
    assert shared > 0
    assert 164 * 1024 // (shared + 1024) >= 16  # the driver reserves 1 KiB a block


@pytest.mark.cupy
def test_a_failed_compile_is_named(monkeypatch):
    monkeypatch.setattr(nvrtc, "source_of", lambda _: "this is not C++")
    with pytest.raises(pg.BackendError, match="NVRTC failed to compile"):
        nvrtc.compile_for("sm_80", Variant(0))
    with pytest.raises(pg.BackendError, match="and not sm_20"):
        nvrtc.compile_for("sm_20", Variant(0))


@pytest.mark.cupy
def test_the_real_cupy_has_all_that_the_fake_provides(library):
    cupy, fake = nvrtc.import_cupy(), fake_cupy.FakeGpu(library).module()
    for real, stand_in in [(cupy, fake), (cupy.cuda, fake.cuda), (cupy.cuda.runtime, fake.cuda.runtime)]:
        assert all(hasattr(real, name) for name in vars(stand_in))
    assert all(
        hasattr(cupy.cuda.Device, name) for name in ("mem_info", "attributes", "compute_capability", "__enter__")
    )
    assert "out=None" in cupy.ndarray.get.__doc__
    assert "stream=None" in cupy.ndarray.set.__doc__
