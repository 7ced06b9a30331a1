"""Saved results: round trips, resumed work, refused models and refused files."""

import dataclasses
import io
import json
import os
import subprocess
import sys
import zipfile
from pathlib import Path

import jax.numpy as jnp
import numpy as np
import pytest

import stroboscope as sb
from stroboscope.storage.schema import LAYOUTS

# Written once, and never again: see the README beside it.
FORMAT_1 = Path(__file__).parent / "data" / "format-1.npz"
# pulse_sirs, from an independent computation.
THRESHOLD, THRESHOLD_AT_P_08, SLOPE = 2.1459925273, 3.9389231931, 3.7619327588
X0_AT_5 = [6.0319835575, 4.7030166592, 9.2649997833]
MULTIPLIERS_AT_5 = [0.66350325066, 0.60653065971, 0.10738589073]


@pytest.fixture(scope="module")
def diagram():
    return sb.bifurcation_diagram(sb.models.pulse_sirs(), "tau", (1, 5))


@pytest.fixture
def path(tmp_path):
    return tmp_path / "result"


def round_trip(result, path, system=None):
    sb.save(result, path)
    return sb.load(path, system)


def test_the_file_of_format_1_reads_without_the_model():
    held = sb.load(FORMAT_1)
    point, orbit = held["diagram"]["BP1"], held["orbit"]
    assert point.value == pytest.approx(THRESHOLD, rel=1e-8)
    assert point.criticality == "supercritical"
    assert point.slope[1] == pytest.approx(SLOPE, rel=1e-6)
    np.testing.assert_allclose(orbit.x0, X0_AT_5, rtol=1e-8)
    np.testing.assert_allclose(orbit.multipliers, MULTIPLIERS_AT_5, atol=1e-7)
    assert orbit.error < 1e-7 and orbit.settings.tolerance == 1e-9 and orbit.params["tau"] == 5
    assert held["curve"].at(0.8)[0].value == pytest.approx(THRESHOLD_AT_P_08, rel=1e-8)
    np.testing.assert_allclose(held["trajectory"](5.0), X0_AT_5, rtol=1e-7)
    np.testing.assert_allclose(held["attractor"].x[0, -1], X0_AT_5, rtol=1e-6)
    np.testing.assert_allclose(held["sweep"].array(), [np.nan, 0.96363473521], rtol=1e-8)
    coefficients = held["lakmeche_arino"].B, held["lakmeche_arino"].C
    np.testing.assert_allclose(coefficients, [-0.10338354423, 0.054962994214], rtol=1e-6)
    assert held["rabinowitz"].u21(0.0) == pytest.approx(1)
    with pytest.raises(sb.ModelError, match=r"load\(path, system\)"):
        held["diagram"].at(4.321)


def test_work_resumes_from_the_file_of_format_1():
    # The stored parameter values apply, not the system's.
    held = sb.load(FORMAT_1, sb.models.pulse_sirs(beta=0.5, tau=9))
    point = held["diagram"]["BP1"]
    np.testing.assert_allclose(sb.switch_branch(point, (1, 6)).at(5)[0].x0, X0_AT_5, rtol=1e-8)
    branch = sb.continue_branch(held["orbit"], "tau", (2, 5))
    assert branch.points[0].value == pytest.approx(THRESHOLD, rel=1e-8)
    endemic = max(held["diagram"].at(2.3), key=lambda orbit: orbit.x0[1])
    np.testing.assert_allclose(endemic.x0, [6.4140066798, 0.54126329042, 13.04473003], rtol=1e-8)
    curve = sb.continue_curve(point, "p", (0.2, 0.5), bounds=(0.1, 5))
    assert curve.at(0.2)[0].value == pytest.approx(0.73771970408, rel=1e-8)


def test_tables_and_plots_import_no_jax(tmp_path):
    script = (
        "import sys, stroboscope as sb; from matplotlib.figure import Figure\n"
        "held = sb.load(sys.argv[1])\n"
        "for result in held.values(): repr(result); result.to_csv('table.csv')\n"
        "sb.plots.diagram(held['diagram'], ax=Figure().add_subplot())\n"
        "sb.save(held, 'again.npz')\n"
        "assert 'jax' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", script, FORMAT_1], cwd=tmp_path, check=True)


def test_every_type_survives_saving_again_and_keeps_its_probes(path):
    held = sb.load(FORMAT_1)
    held |= {"branch": held["diagram"].branches[1], "point": held["diagram"]["BP1"]}
    for name, again in round_trip(held, path).items():
        assert repr(again) == repr(held[name])
        np.testing.assert_equal(again.to_dict(), held[name].to_dict())
    assert sb.load(path, sb.models.pulse_sirs())["orbit"].system.params["tau"] == 5
    with pytest.raises(sb.StorageError, match="another model"):
        sb.load(path, sb.models.continuous_sirs())


def test_a_new_diagram_is_stored_exactly_with_its_lazy_parts(diagram, path):
    r0 = diagram.branches[0].r0
    loaded, point = round_trip([diagram, diagram["BP1"]], path)
    assert os.listdir(path.parent) == ["result"]
    assert point is loaded["BP1"] is loaded.branches[0].points[0]
    assert point.slope[1] == pytest.approx(SLOPE, rel=1e-6)
    assert 0 <= loaded.branches[1].orbits[-1].error < 1e-7
    np.testing.assert_equal(loaded.to_dict(), diagram.to_dict())
    np.testing.assert_array_equal(loaded.branches[0].r0, r0)
    with np.load(path, allow_pickle=False) as plain:
        header = json.loads(plain["header"].tobytes())
    assert (header["version"], header["package_version"]) == (1, sb.__version__)


def test_no_field_of_a_result_is_left_out():
    for cls, layout in LAYOUTS.items():
        is_dataclass = dataclasses.is_dataclass(cls)
        names = {f.name for f in dataclasses.fields(cls)} if is_dataclass else set(cls._fields)
        assert names - {"_source", "progress"} == set(layout.attributes.values())
    assert set(sb.results.table.Tabular.__subclasses__()) <= set(LAYOUTS)


def test_plain_values_in_a_sweep(path):
    value = {"β": [np.inf, -0.0, 1 + 2j, None], (1, 2): np.eye(2), "record": True, "n": 10**30}
    grid = {"name": ["=a"], "pair": [(1, 2)], "x": [0.1]}
    loaded = round_trip(sb.sweep(lambda **_: {**value, "jax": jnp.arange(2)}, grid), path)
    np.testing.assert_equal(loaded[0], {**value, "jax": np.arange(2)})
    assert {name: axis.tolist() for name, axis in loaded.grid.items()} == grid


def dosed(**changes):
    parts = {
        "rhs": lambda t, x, p: [-p.k * x[0] - x[0] * x[1], -x[1]],
        "states": ("x", "y"),
        "params": {"k": 1, "dose": 1},
        "period": 2,
        "pulses": [sb.Pulse(lambda t, x, p: [x[0] + p.dose, x[1]], at=0.5)],
        "infected": "y",
    }
    return sb.System(**{**parts, **changes})


@pytest.fixture(scope="module")
def dosed_file(tmp_path_factory):
    path = tmp_path_factory.mktemp("dosed") / "orbit.npz"
    sb.save(sb.disease_free_orbit(dosed()), path)
    return path


def test_a_model_written_another_way_is_accepted(dosed_file):
    system = dosed(
        rhs=lambda t, x, p: -x * jnp.array([p["k"] + x[1], 1]),
        params={"dose": 7, "k": 3},
        new_infections=lambda t, x, p: [0, 0],
    )
    orbit = sb.continue_branch(sb.load(dosed_file, system), "dose", (1, 2)).at(2)[0]
    assert orbit(0.5)[0] == pytest.approx(2 / (1 - np.exp(-2)), rel=1e-8)


@pytest.mark.parametrize(
    "changes, message",
    [
        ({"states": ("z", "y")}, "states"),
        ({"params": {"k": 1, "dose": 1, "more": 0}}, "parameters"),
        ({"infected": ()}, "infected"),
        ({"positive": "x"}, "positive"),
        ({"period": 3}, "period"),
        ({"switches": [1]}, "switches"),
        # A term that vanishes on the stored orbit, changed in its seventh digit.
        ({"rhs": lambda t, x, p: [-p.k * x[0] - 1.000001 * x[0] * x[1], -x[1]]}, "rhs"),
        ({"pulses": [sb.Pulse(lambda t, x, p: [x[0] + p.dose, x[1]], at=0.6)]}, "pulse times"),
        ({"pulses": [sb.Pulse(lambda t, x, p: [x[0] + p.dose, x[1] / 2], at=0.5)]}, "jumps"),
        ({"rhs": lambda t, x, p, past: -past[0], "delays": [1]}, "delays"),
    ],
)
def test_another_model_is_refused(dosed_file, changes, message):
    with pytest.raises(sb.StorageError, match=f"another model.*{message}"):
        sb.load(dosed_file, dosed(**changes))


def test_an_equilibrium_with_a_delay(path):
    def delayed(delay):
        return sb.System(
            lambda t, x, p, past: p.a - past[0],
            states="x",
            params={"a": 2},
            period=None,
            delays=[delay],
        )

    orbit = round_trip(sb.find_orbit(delayed(1), [1]), path, delayed(1))
    assert orbit.period is None and orbit.x0 == pytest.approx([2])
    assert abs(orbit.eigenvalues[0] + np.exp(-orbit.eigenvalues[0])) < 1e-7
    with pytest.raises(sb.StorageError, match="delays"):
        sb.load(path, delayed(1.1))


def test_a_failed_save_leaves_the_earlier_file(path, monkeypatch):
    sb.save([1], path)
    with pytest.raises(sb.StorageError, match="set cannot be stored"):
        sb.save([{2}], path)

    def full(descriptor):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(sb.StorageError, match="No space"):
        sb.save([3], path)
    assert sb.load(path) == [1] and os.listdir(path.parent) == ["result"]


def test_bad_arguments(path):
    for result, target in (([], path / "missing"), ([], path.parent), ([], 3), ("a.npz", path)):
        with pytest.raises(sb.StorageError):
            sb.save(result, target)
    with pytest.raises(sb.StorageError, match="no such file"):
        sb.load(path)
    with pytest.raises(sb.ModelError, match="Expected a System"):
        sb.load(FORMAT_1, sb.models.pulse_sirs)


def test_truncated_and_foreign_files(path):
    whole, foreign = FORMAT_1.read_bytes(), io.BytesIO()
    np.savez(foreign, x=np.arange(3))
    flipped = bytearray(whole)
    flipped[len(whole) * 3 // 4] ^= 1
    for content in (b"", b"S,I\n", whole[:100], whole[:-9], flipped, foreign.getvalue()):
        path.write_bytes(content)
        with pytest.raises(sb.StorageError):
            sb.load(path)


def rewritten(path, edit=lambda header: None, write=np.savez, **replaced):
    with np.load(FORMAT_1) as file:
        arrays = dict(file)
    header = json.loads(arrays["header"].tobytes())
    edit(header)
    arrays["header"] = np.frombuffer(json.dumps(header).encode(), np.uint8)
    with open(path, "wb") as file:
        write(file, **{**arrays, **replaced})
    return path


def test_newer_compressed_and_pickled_files(path):
    with pytest.raises(sb.StorageError, match="newer format 2.*Upgrade"):
        sb.load(rewritten(path, lambda header: header.update(version=2)))
    assert sb.load(rewritten(path, write=np.savez_compressed))["orbit"].period == 5
    with pytest.raises(sb.StorageError, match="not a flat array"):
        sb.load(rewritten(path, float=np.array([{}], dtype=object)))


def test_oversized_files(path):
    with pytest.raises(sb.StorageError, match="too large"):
        sb.load(rewritten(path, write=np.savez_compressed, float=np.zeros(5_000_000)))
    with zipfile.ZipFile(path, "w") as archive, archive.open("header.npy", "w") as member:
        declared = {"descr": "|u1", "fortran_order": False, "shape": (10**15,)}
        np.lib.format.write_array_header_1_0(member, declared)
    with pytest.raises(sb.StorageError, match="declares a size"):
        sb.load(path)


@pytest.mark.parametrize(
    "kind, changes",
    [
        ("orbit", {"states": {"tuple": ["S", "I"]}}),
        ("orbit", {"period": "five"}),
        ("orbit", {"profile": {"record": 10**6}}),
        ("orbit", {"model": 3}),
        ("orbit", {"type": "spiral"}),
        ("profile", {"edges": {"array": ["float", 0, [10**12]]}}),
        ("profile", {"nodes": {"array": ["float", 0, [2]]}}),
        ("settings", {"tolerance": -1}),
        ("special_point", {"parameter": "none"}),
        ("branch", {"point_indices": [999]}),
        ("branch", {"orbits": []}),
        ("sweep", {"values": []}),
        ("model", {"probes": []}),
    ],
)
def test_inconsistent_files(path, kind, changes):
    def edit(header):
        next(record for record in header["records"] if record["type"] == kind).update(changes)

    with pytest.raises(sb.StorageError, match="damaged"):
        sb.load(rewritten(path, edit))
