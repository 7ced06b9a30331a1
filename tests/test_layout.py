"""Imports run one way, and importing the package is light."""

import ast
import subprocess
import sys
from pathlib import Path

import pytest

import stroboscope

PACKAGE = Path(stroboscope.__file__).parent
BASE = {"errors", "inputs", "native", "settings", "radau", "roots", "version"}
ALLOWED = {
    **dict.fromkeys(BASE, set()),
    "results": set(),
    "plots": {"results"},
    "storage": {"results"},
    "shooting": {"results"},
    "models": {"shooting"},
    "continuation": {"results", "shooting"},
    "api": {"results", "storage", "shooting", "continuation"},
    "compilation_cache": {"storage"},
}
ENGINE = {
    "problem",
    "corrector",
    "arclength",
    "limits",
    "location",
    "dips",
    "interpolation",
    "vectors",
}


def imports(path):
    """The package's own modules that a file imports, each as a tuple of names."""
    home = path.relative_to(PACKAGE).parts[:-1]
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.ImportFrom) and node.level:
            base = home[: len(home) + 1 - node.level]
            names = [node.module] if node.module else [alias.name for alias in node.names]
            yield from ((*base, *name.split(".")) for name in names)


def part_of(path):
    return path.relative_to(PACKAGE).parts[0].removesuffix(".py")


FILES = [
    path
    for path in sorted(PACKAGE.rglob("*.py"))
    if part_of(path) not in ("cli", "__init__", "__main__")
]


def test_imports_run_one_way():
    wrong = [
        (str(path.relative_to(PACKAGE)), ".".join(module))
        for path in FILES
        for module in imports(path)
        if module[0] not in BASE | ALLOWED[part_of(path)] | {part_of(path)}
    ]
    assert not wrong


def test_models_need_only_the_system_description():
    used = {
        m
        for path in FILES
        if part_of(path) == "models"
        for m in imports(path)
        if m[0] == "shooting"
    }
    assert ("shooting", "system") in used
    assert {module[1] for module in used} <= {"system", "tracing", "schedule"}


@pytest.mark.parametrize("name", sorted(ENGINE))
def test_the_engine_knows_nothing_of_orbits(name):
    for module in imports(PACKAGE / "continuation" / f"{name}.py"):
        assert module[0] in BASE | {"results"} or module[1] in ENGINE


def test_import_turns_on_64_bits_and_leaves_matplotlib_alone():
    program = (
        "import sys, stroboscope as sb, jax.numpy as jnp; sb.find_orbit, sb.models; "
        "print(jnp.ones(1).dtype, 'matplotlib' in sys.modules)"
    )
    assert subprocess.check_output([sys.executable, "-c", program], text=True).split() == [
        "float64",
        "False",
    ]


def test_every_public_name_resolves_and_is_documented():
    reference = (Path(__file__).parents[1] / "docs" / "api.md").read_text()
    for name in stroboscope.__all__:
        assert getattr(stroboscope, name).__doc__
        assert f"`{name}" in reference
        assert f"{name} as {name}" in (PACKAGE / "__init__.py").read_text()  # for type checkers
