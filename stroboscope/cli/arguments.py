"""The command line's grammar. It imports nothing heavy, so that --help is answered at once."""

import argparse
import re
from collections.abc import Sequence
from typing import Any

from .. import native
from ..version import __version__

FORMATS = ("png", "pdf", "svg")
_EXAMPLES = {
    "models": ["models", "models pulse_sirs"],
    "orbit": ["orbit pulse_sirs --set tau=5 p=0.4", "orbit duffing --guess 0.5 -1 --json"],
    "diagram": [
        "diagram pulse_sirs --vary tau 1 20 --out results/",
        "diagram model.py:system --vary beta 0.01 0.1 --measure max --log-y --out results/",
    ],
    "curve": ["curve pulse_sirs --vary tau 0.1 20 --second p 0.05 0.95 --out results/"],
    "r0": ["r0 pulse_sirs --set tau=2"],
    "plot": ["plot results/diagram.npz --state S --measure mean --out figure.pdf"],
}
_EXIT_CODES = """

exit codes:
  0 success, 1 nothing found, 2 bad input, 3 partial result (the files are still written)"""


def parse(argv: Sequence[str]) -> argparse.Namespace:
    """The options in `argv`. Raises `SystemExit` after --help or a mistake."""
    # argparse takes -1e-3 for an option, but not with a space before it, which float() ignores.
    return _parser().parse_args([" " + w if re.match(r"-\.?\d", w) else w for w in argv])


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="stroboscope",
        description="Periodic orbits and branch diagrams of forced and impulsive systems.",
        **_help([examples[0] for examples in _EXAMPLES.values()]),
    )
    core = "without" if native.core is None else "with"
    parser.add_argument(
        "--version", action="version", version=f"stroboscope {__version__}, {core} its C core"
    )
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, text: str) -> argparse.ArgumentParser:
        sub = commands.add_parser(name, help=text, description=text, **_help(_EXAMPLES[name]))
        sub.add_argument("--json", action="store_true", help="print JSON instead of tables")
        return sub

    models = command("models", "list the catalogue's models with their equations and defaults")
    models.add_argument("name", nargs="?", metavar="NAME", help="show this model only")

    orbit = command("orbit", "find a periodic orbit and its multipliers")
    _add_model(orbit)
    _add_guess(orbit, "the state at t = 0+ to start from")
    orbit.add_argument("--periods", type=int, metavar="K", help="forcing periods in the orbit")
    orbit.add_argument("--disease-free", action="store_true", help="find the disease-free orbit")
    _add_output(orbit, "orbit")

    diagram = command("diagram", "follow every connected branch in one parameter")
    _add_model(diagram)
    _add_diagram(diagram)
    _add_output(diagram, "diagram")

    curve = command("curve", "follow a special point of a diagram in a second parameter")
    _add_model(curve)
    _add_diagram(curve)
    _add_range(curve, "--second", "the second parameter and its range")
    curve.add_argument("--point", metavar="LABEL", help="the point to follow (default: the first)")
    _add_output(curve, "curve")

    _add_model(command("r0", "compute the basic reproduction number"))

    plot = command("plot", "draw a saved result, with no need of its model")
    plot.add_argument("file", metavar="FILE", help="a .npz file that stroboscope wrote")
    plot.add_argument("--out", metavar="PATH", help="a picture or a folder (default: beside FILE)")
    plot.add_argument("--field", metavar="NAME", help="which of a sweep's numbers to draw")
    _add_figure(plot, "plot")
    return parser


def _help(examples: list[str]) -> dict[str, Any]:
    lines = "".join(f"\n  stroboscope {example}" for example in examples)
    return {
        "epilog": f"examples:{lines}{_EXIT_CODES}",
        "formatter_class": argparse.RawDescriptionHelpFormatter,
        "allow_abbrev": False,
    }


def _add_model(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "model",
        metavar="MODEL",
        help="a name from `stroboscope models`, or path/to/model.py:system",
    )
    add(
        "--set",
        nargs="+",
        action="extend",
        default=[],
        metavar="NAME=VALUE",
        help="change parameters",
    )
    add("--tolerance", type=float, metavar="X", help="relative accuracy (default: 1e-9)")
    add("--no-cache", action="store_true", help="do not keep compiled code on disk")


def _add_guess(parser: argparse.ArgumentParser, text: str) -> None:
    parser.add_argument(
        "--guess",
        nargs="+",
        action="append",
        default=[],
        metavar="X",
        help=f"{text}: a number or a NAME=VALUE for each state",
    )


def _add_range(parser: argparse.ArgumentParser, flag: str, text: str) -> None:
    parser.add_argument(flag, nargs=3, required=True, metavar=("NAME", "LO", "HI"), help=text)


def _add_diagram(parser: argparse.ArgumentParser) -> None:
    _add_range(parser, "--vary", "the parameter and its range")
    _add_guess(parser, "a further orbit to start from (repeatable)")
    add = parser.add_argument
    add("--max-periods", type=int, default=4, metavar="K", help="longest subharmonic (default: 4)")
    add("--max-step", type=float, metavar="X", help="longest step, as a share of the range")
    add("--max-points", type=int, metavar="N", help="most points in each direction of a branch")


def _add_output(parser: argparse.ArgumentParser, name: str) -> None:
    parser.add_argument("--out", metavar="FOLDER", help=f"write {name}.png, .csv and .npz there")
    _add_figure(parser, name)


def _add_figure(parser: argparse.ArgumentParser, command: str) -> None:
    add = parser.add_argument_group("the picture").add_argument
    add("--format", nargs="+", choices=FORMATS, help="its file types (default: png)")
    if command != "curve":
        add("--state", metavar="NAME", help="the state to draw")
    if command in ("diagram", "plot"):
        add("--measure", choices=("x0", "min", "mean", "max"), help="what a diagram shows of it")
        add("--r0", action="store_true", help="R0 on a diagram's horizontal axis")
    if command != "orbit":
        add("--log-x", action="store_true", help="a logarithmic horizontal axis")
    add("--log-y", action="store_true", help="a logarithmic vertical axis")
