"""What each command does. Solvers are imported on first use, so `plot` runs without JAX."""

import inspect
import os
import textwrap
from argparse import Namespace
from collections.abc import Callable
from typing import Any

import stroboscope as sb

from ..errors import ConvergenceError, ModelError
from ..inputs import interval, known_name
from ..settings import Settings
from ..storage.archive import writable_folder
from .arguments import FORMATS
from .reports import Report


def _models(options: Namespace, report: Report) -> None:
    names = sb.models.__all__
    described, texts = [], []
    for name in [known_name(options.name, names, "model")] if options.name else names:
        factory = getattr(sb.models, name)
        system, equations = factory(), inspect.getdoc(factory) or ""
        defaults = " ".join(f"{key}={value:.10g}" for key, value in system.params.items())
        lines = f"{equations}\n\nstates: {' '.join(system.states)}\ndefaults: {defaults}"
        texts.append(f"{name}\n{textwrap.indent(lines, '    ')}")
        described.append(
            {
                "name": name,
                "equations": equations,
                "states": system.states,
                "params": dict(system.params),
            }
        )
    report.text, report.data = "\n\n".join(texts), {"models": described}


def _orbit(options: Namespace, report: Report) -> None:
    guesses = _guesses(options)
    if len(guesses) > 1:
        raise ModelError("orbit takes one --guess, with a value for each state after it.")
    if options.disease_free and (guesses or options.periods):
        raise ModelError("--disease-free takes no --guess or --periods. Leave them out.")
    system, settings = _prepared(options)
    if options.disease_free:
        orbit = sb.disease_free_orbit(system, settings=settings)
    else:
        orbit = sb.find_orbit(system, *guesses, periods=options.periods, settings=settings)
    _deliver(orbit, "orbit", options, report)


def _diagram(options: Namespace, report: Report) -> None:
    _deliver(_computed_diagram(options, *_prepared(options)), "diagram", options, report)


def _curve(options: Namespace, report: Report) -> None:
    system, settings = _prepared(options)
    second, bounds = _range(options.second, system)
    if second == _range(options.vary, system)[0]:
        raise ModelError(f"--vary names {second} already. Give --second another parameter.")
    # The point is found at the second parameter's own value, so that must lie in its range.
    system = system.with_params(**{second: min(max(system.params[second], bounds[0]), bounds[1])})
    diagram = _computed_diagram(options, system, settings)
    try:
        if any(gap.startswith("Interrupted") for gap in diagram.gaps):
            raise KeyboardInterrupt
        if not diagram.points:
            raise ConvergenceError("The diagram has no special point. Widen the range of --vary.")
        thresholds = [
            each for each in diagram.points if each.kind == "BP" and each.orbit.disease_free
        ]
        point = diagram[options.point] if options.point else (thresholds or diagram.points)[0]
        curve = sb.continue_curve(point, second, bounds, settings=settings)
    except KeyboardInterrupt:
        _deliver(diagram, "diagram", options, report)
        raise
    _deliver(curve, "curve", options, report)
    report.data["start"] = point.label
    if len(diagram.points) > 1:
        labels = ", ".join(each.label for each in diagram.points)
        report.text += f"\n\nThis is the curve of {point.label}. --point chooses among {labels}."


def _r0(options: Namespace, report: Report) -> None:
    system, settings = _prepared(options)
    value = sb.r0(system, settings=settings)
    report.text, report.data = f"R0 = {value:.11g}", {"r0": value, "params": dict(system.params)}


def _plot(options: Namespace, report: Report) -> None:
    result = sb.load(options.file)
    stem, suffix = os.path.splitext(options.out or "")
    formats = options.format
    if suffix[1:].lower() in FORMATS:
        formats = formats or [suffix[1:]]
    elif suffix and not os.path.isdir(options.out):
        raise ModelError(f"--out takes a folder, or a picture of type {', '.join(FORMATS)}.")
    else:
        folder, name = os.path.split(os.path.splitext(options.file)[0])
        stem = os.path.join(options.out or folder, name)
    writable_folder(os.path.dirname(stem) or ".")
    _draw(result, stem, formats, options, report)


def _prepared(options: Namespace) -> tuple[Any, Settings]:
    """The system and the settings. Whatever can be refused is refused before any solve."""
    values = dict(_assignment(word, "--set") for word in _words(options.set))
    given = {name: vars(options).get(name) for name in ("tolerance", "max_step", "max_points")}
    settings = Settings(**{name: value for name, value in given.items() if value is not None})
    if getattr(options, "out", None) is not None:
        writable_folder(options.out)
    if not options.no_cache:
        sb.enable_compilation_cache()
    from .model_files import named_system

    system = named_system(options.model).with_params(**values)
    if getattr(options, "state", None) is not None:
        known_name(options.state, system.states, "state")
    if getattr(options, "r0", False) and system.new_infections is None:
        raise ModelError("--r0 needs a model with `new_infections`. Add it, or leave --r0 out.")
    return system, settings


def _computed_diagram(options: Namespace, system: Any, settings: Settings) -> Any:
    return sb.bifurcation_diagram(
        system,
        *_range(options.vary, system),
        guess=_guesses(options) or None,
        max_periods=options.max_periods,
        settings=settings,
    )


def _deliver(result: Any, name: str, options: Namespace, report: Report) -> None:
    """Report the result and write its files: the data first, since a picture can be redrawn."""
    report.show(result)
    if options.out is None:
        return
    stem = os.path.join(options.out, name)
    try:
        if getattr(options, "r0", False):
            _ = [branch.r0 for branch in result.branches]  # before saving, so that the file has it
    finally:
        sb.save(result, f"{stem}.npz")
        report.files.append(f"{stem}.npz")
    result.to_csv(f"{stem}.csv")
    report.files.append(f"{stem}.csv")
    _draw(result, stem, options.format, options, report)


def _draw(result: Any, stem: str, formats: Any, options: Namespace, report: Report) -> None:
    from .pictures import picture, write_picture

    figure = picture(result, options)
    for suffix in formats or ["png"]:
        write_picture(figure, f"{stem}.{suffix}")
        report.files.append(f"{stem}.{suffix}")


def _range(words: list[str], system: Any) -> tuple[str, tuple[float, float]]:
    name = known_name(words[0], system.params, "parameter")
    return name, interval([_number(word, f"A bound of {name}") for word in words[1:]], name)


def _guesses(options: Namespace) -> list[Any]:
    return [
        dict(_assignment(word, "--guess") for word in words)
        if any("=" in word for word in words)
        else [_number(word, "Each entry of --guess") for word in words]
        for words in map(_words, options.guess)
    ]


def _words(given: list[str]) -> list[str]:
    """Entries may be set apart by commas as well as by spaces."""
    return [word.strip() for text in given for word in text.split(",") if word.strip()]


def _assignment(word: str, flag: str) -> tuple[str, float]:
    name, equals, value = word.partition("=")
    if not equals:
        raise ModelError(f"{flag} takes NAME=VALUE, with no spaces round the =, not {word!r}.")
    return name.strip(), _number(value, f"The value of {name}")


def _number(word: str, what: str) -> float:
    try:
        return float(word)
    except ValueError:
        raise ModelError(f"{what} must be a number, not {word.strip()!r}.") from None


COMMANDS: dict[str, Callable[[Namespace, Report], None]] = {
    "models": _models,
    "orbit": _orbit,
    "diagram": _diagram,
    "curve": _curve,
    "r0": _r0,
    "plot": _plot,
}
