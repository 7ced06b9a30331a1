"""The command line: results, files, exit codes and messages."""

import csv
import json
import math
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import pytest

import stroboscope as sb
from stroboscope.cli import main

FORMAT_1 = Path(__file__).parent / "data" / "format-1.npz"
THRESHOLD = 2.1459925273  # of pulse_sirs, from an independent computation
MODEL = """\
import stroboscope as sb
print("a stray line")

def rhs(t, x, p):
    return [p.a - p.λ * x[0]]

def make():
    return sb.System(rhs, states=["y"], params={"a": 0, "λ": 1, "dose": 1}, period=1,
                     pulses=[sb.Pulse(lambda t, x, p: x + p.dose)], guess=[1])

system = make()
"""


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """Runs a line in a folder that holds model.py; gives the exit code, stdout and stderr."""
    monkeypatch.chdir(tmp_path)
    # The cache is a setting of the whole process; test_compilation_cache.py turns it on.
    monkeypatch.setattr(sb, "enable_compilation_cache", lambda: None)
    Path("model.py").write_text(MODEL, encoding="utf-8")
    return lambda line: (main(line.split()), *capsys.readouterr())


def parsed(out):
    return json.loads(out, parse_constant=pytest.fail)


def test_the_main_job_and_drawing_it_again(run):
    code, out, err = run("diagram pulse_sirs --vary tau 1 20 --out results/")
    assert (code, err) == (0, "") and "BP1" in out and "2.1459925" in out
    assert Path("results/diagram.png").read_bytes().startswith(b"\x89PNG")
    with open("results/diagram.csv") as file:
        marked = [float(row["tau"]) for row in csv.DictReader(file) if row["point"] == "BP1"]
    assert marked[0] == pytest.approx(THRESHOLD, rel=1e-8)
    assert run("plot results/diagram.npz --state S --measure max --log-x --out a/b.pdf")[0] == 0
    assert Path("a/b.pdf").read_bytes().startswith(b"%PDF")
    assert run("plot results/diagram.npz --format svg")[0] == 0
    assert "<svg" in Path("results/diagram.svg").read_text(encoding="utf-8")


def test_a_diagram_against_r0_can_be_drawn_again(run):
    assert run("diagram pulse_sirs --vary tau 2 2.3 --max-step 0.5 --r0 --out .")[0] == 0
    assert sb.load("diagram.npz").branches[0].r0.max() == pytest.approx(1.0358489234, rel=1e-8)
    assert run("plot diagram.npz --r0")[0] == 0


def test_curve_r0_and_models(run):
    code, out, _ = run("curve pulse_sirs --vary tau 0.5 5 --second p 0.8 0.6 --json --out .")
    curve = parsed(out)
    assert code == 0 and curve["files"] == ["./curve.npz", "./curve.csv", "./curve.png"]
    assert max(curve["values"]) == pytest.approx(3.9389231931, rel=1e-8)
    assert parsed(run("r0 pulse_sirs --set tau=2 --json")[1])["r0"] == pytest.approx(0.96363473521)
    out = run("models pulse_sirs")[1]
    assert "I' = beta S I" in out and "tau=2.3" in out
    assert [
        model["name"] for model in parsed(run("models --json")[1])["models"]
    ] == sb.models.__all__


@pytest.mark.parametrize("model", ["model.py:system", "model.py:make", "./model.py"])
def test_an_orbit_of_the_users_own_model(run, model):
    code, out, err = run(
        f"orbit {model} --set λ=2 dose=3 --set a=-1e-1 --guess y=-1e0 --json --out ."
    )
    orbit = parsed(out)
    assert (code, err) == (0, "a stray line\n") and Path("orbit.png").exists()
    assert orbit["x0"]["y"] == pytest.approx(-0.05 + 3 / (1 - math.exp(-2)), rel=1e-8)
    assert orbit["multipliers"] == [pytest.approx([math.exp(-2), 0])]


def test_negative_bounds(run):
    code, out, _ = run("diagram model.py --vary a -1e-3 -.5 --guess -2e0 --json")
    assert code == 0 and parsed(out)["bounds"] == [-0.5, -1e-3]


def test_a_partial_result_is_written_and_exits_with_3(run):
    code, out, err = run("diagram model.py --vary a 0 9 --max-points 3 --out . --json")
    assert code == 3 and not parsed(out)["complete"] and not sb.load("diagram.npz").complete
    assert "\nwarning: Branch 0" in err and "StroboscopeWarning" not in err


def test_ctrl_c_keeps_what_was_computed(run, monkeypatch):
    @contextmanager
    def pressed_at_the_fourth_point(*arguments):
        ticks = iter(range(1, 1000))

        def tick(count=1):
            if next(ticks) == 4:
                raise KeyboardInterrupt

        yield tick

    monkeypatch.setattr("stroboscope.api.diagram.progress", pressed_at_the_fourth_point)
    for command in ("diagram model.py", "curve model.py --second dose 1 2"):
        code, out, _ = run(f"{command} --vary a 0 9 --out .")
        assert code == 3 and "INCOMPLETE" in out and sb.load("diagram.npz").branches
        Path("diagram.npz").unlink()


def test_nothing_found_exits_with_1(run):
    code, out, err = run("orbit model.py --set λ=0 --json")
    assert code == 1 and "No orbit" in parsed(out)["error"] and "error: No orbit" in err
    assert run("curve model.py --vary a 0 1 --second dose 1 2")[0] == 1


@pytest.mark.parametrize(
    "line, message",
    [
        ("", ""),
        ("diagram pulse_sirs", "--vary"),
        ("orbit pulse_sir", "Did you mean 'pulse_sirs'"),
        ("orbit nowhere.py:system", "no file nowhere.py"),
        ("orbit model.py:sistem", "Did you mean 'system'"),
        ("orbit model.py:sb", "Name a System"),
        ("orbit pulse_sirs --set tua=2", "Unknown parameter"),
        ("orbit pulse_sirs --set tau", "NAME=VALUE"),
        ("orbit pulse_sirs --set tau=two", "must be a number"),
        ("orbit pulse_sirs --set tau=-1", "period must be positive"),
        ("orbit pulse_sirs --guess 1,2", "3 states"),
        ("orbit pulse_sirs --tolerance 1", "tolerance must lie"),
        ("diagram pulse_sirs --vary tau 1 1", "empty"),
        ("diagram pulse_sirs --vary tau 1 nan", "finite"),
        ("diagram pulse_sirs --vary tau 1 2 --state Q", "Unknown state"),
        ("diagram pulse_sirs --vary tau 1 2 --out model.py/results", "Choose another folder"),
        ("diagram model.py --vary a 1 2 --r0", "new_infections"),
        ("curve pulse_sirs --vary tau 1 2 --second tau 1 2", "another parameter"),
        ("plot model.py", "not a saved result"),
        (f"plot {FORMAT_1.name}", "no such file"),
    ],
)
def test_bad_input_exits_with_2_before_any_diagram(run, monkeypatch, line, message):
    monkeypatch.setattr(sb, "bifurcation_diagram", pytest.fail)
    code, _, err = run(line)
    assert code == 2 and message in err and "Traceback" not in err


@pytest.mark.parametrize(
    "old, new, line",
    [
        ("def rhs(t, x, p):", "def rhs(t, x, p)", 4),
        ('print("a stray line")', "import no_such_module", 2),
        ("p.a -", "p.b -", 5),
        ("p.a -", "(p.a if t > 0 else 0) -", 5),
        ("period=1", "period=-1", 8),
    ],
)
def test_a_failing_model_file_is_named_with_its_line(run, old, new, line):
    Path("model.py").write_text(MODEL.replace(old, new), encoding="utf-8")
    code, _, err = run("orbit model.py:system")
    assert code == 2 and f"model.py, line {line}" in err and "Traceback" not in err


def test_plot_draws_every_result_that_has_a_picture(run):
    held = sb.load(FORMAT_1)
    held["sweep"] = sb.sweep(lambda a, b: {"s": a + b, "d": a - b}, {"a": [1, 2], "b": [1, 2]})
    held["orbits"] = [held["orbit"], held["diagram"]["BP1"]]
    for name in ("curve", "trajectory", "attractor", "rabinowitz", "orbits", "sweep"):
        sb.save(held[name], f"{name}.npz")
        assert run(f"plot {name}.npz --format svg" + " --field s" * (name == "sweep"))[0] == 0
        assert Path(f"{name}.svg").exists()
    assert "does not apply" in run("plot curve.npz --measure max")[2]
    assert "picture of type" in run("plot curve.npz --out curve.doc")[2]
    sb.save(held["lakmeche_arino"], "numbers.npz")
    assert "no one picture" in run("plot numbers.npz")[2]


@pytest.mark.parametrize(
    "words, unwanted, printed",
    [
        (["--help"], {"jax", "matplotlib", "scipy", "numpy"}, "examples:"),
        (["diagram", "--help"], {"jax", "matplotlib", "scipy", "numpy"}, "--vary tau 1 20"),
        (["plot", "diagram.npz"], {"jax", "matplotlib.pyplot"}, "Wrote diagram.png"),
    ],
)
def test_only_what_is_needed_is_imported(tmp_path, words, unwanted, printed):
    sb.save(sb.load(FORMAT_1)["diagram"], tmp_path / "diagram.npz")
    command = [sys.executable, "-X", "importtime", "-m", "stroboscope", *words]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True)
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert printed in done.stdout and "argparse" in imported and not imported & unwanted
