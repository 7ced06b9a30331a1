"""The persistent cache: where it lies, that it is used, and that it is never stale."""

import json
import math
import os
import subprocess
import sys

import jax
import pytest
from jax.experimental.compilation_cache import compilation_cache

import stroboscope as sb
from stroboscope.cli import main

MODEL = """\
import numpy as np, stroboscope as sb
RATES = np.array([{rate}])
system = sb.System(lambda t, x, p: -RATES * x, states="x", params={{}}, period=1,
                   pulses=[sb.Pulse(lambda t, x, p: x + 1)], guess=[1])
"""


@pytest.fixture(autouse=True)
def own_cache(tmp_path, monkeypatch):
    """No cache at the start, a default one under `tmp_path`, and JAX as it was afterwards."""
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    monkeypatch.delenv("JAX_COMPILATION_CACHE_DIR", raising=False)
    names = ("jax_compilation_cache_dir", "jax_persistent_cache_min_compile_time_secs")
    before = {name: getattr(jax.config, name) for name in names}
    jax.config.update(names[0], None)
    yield
    for name, value in before.items():
        jax.config.update(name, value)
    compilation_cache.reset_cache()


def test_the_cache_fills_though_jax_has_compiled_before(tmp_path):
    jax.jit(lambda x: x + 1.25)(1.0)
    assert sb.enable_compilation_cache() == str(tmp_path / "stroboscope")
    jax.jit(lambda x: x + 2.25)(1.0)
    assert os.listdir(tmp_path / "stroboscope")


def test_a_folder_that_jax_has_already_is_kept_unless_one_is_given(tmp_path):
    jax.config.update("jax_compilation_cache_dir", str(tmp_path / "theirs"))
    assert sb.enable_compilation_cache() == str(tmp_path / "theirs")
    assert sb.enable_compilation_cache(tmp_path / "mine") == str(tmp_path / "mine")
    assert jax.config.jax_compilation_cache_dir == str(tmp_path / "mine")


def test_an_unwritable_folder_breaks_no_run(tmp_path, capsys):
    (tmp_path / "stroboscope").touch()
    with pytest.warns(sb.StroboscopeWarning, match="will not be kept"):
        assert sb.enable_compilation_cache() is None
    assert main(["r0", "continuous_sirs"]) == 0
    assert capsys.readouterr().err.startswith("warning: Compiled code will not be kept")


def test_the_command_line_can_do_without(tmp_path):
    assert main(["r0", "continuous_sirs", "--no-cache"]) == 0
    assert jax.config.jax_compilation_cache_dir is None and not os.listdir(tmp_path)


def test_a_new_process_reuses_the_code_but_never_for_an_edited_model(tmp_path, monkeypatch):
    monkeypatch.setenv("STROBOSCOPE_NO_CORE", "1")  # The core needs no compilation.
    study = tmp_path / "study"
    study.mkdir()

    def entries_after_solving(rate):
        (study / "model.py").write_text(MODEL.format(rate=rate))
        command = [sys.executable, "-m", "stroboscope", "orbit", "model.py", "--json"]
        out = subprocess.run(command, cwd=study, capture_output=True, check=True).stdout
        assert json.loads(out)["x0"]["x"] == pytest.approx(1 / (1 - math.exp(-rate)), rel=1e-8)
        return set(os.listdir(tmp_path / "stroboscope"))

    first = entries_after_solving(1.0)
    assert first and entries_after_solving(1.0) == first
    assert entries_after_solving(2.0) > first
