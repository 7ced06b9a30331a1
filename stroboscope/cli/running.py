"""Run one command, and turn its outcome into output and an exit code."""

import argparse
import io
import os
import sys
import warnings
from collections.abc import Sequence
from contextlib import redirect_stdout
from typing import Any

from ..errors import ConvergenceError, StroboscopeError, StroboscopeWarning
from .arguments import parse

SUCCESS, NOTHING_FOUND, BAD_INPUT, PARTIAL, INTERRUPTED = 0, 1, 2, 3, 130


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command in `argv`, by default the process's own, and return its exit code."""
    words = list(sys.argv[1:] if argv is None else argv)
    try:
        options = parse(words or ["--help"])
    except SystemExit as stop:
        return BAD_INPUT if stop.code or not words else SUCCESS
    try:
        return _run(options)
    except KeyboardInterrupt:
        print("Interrupted.", file=sys.stderr)
        return INTERRUPTED


def _run(options: argparse.Namespace) -> int:
    from .commands import COMMANDS
    from .reports import Report

    report = Report()

    def show(message: Any, *details: Any, **more: Any) -> None:
        if str(message) not in report.warnings:
            report.warnings.append(str(message))
            print(f"warning: {message}", file=sys.stderr)

    # Whatever a model's file prints must not end up among the results.
    with warnings.catch_warnings(), redirect_stdout(sys.stderr):
        warnings.simplefilter("always", StroboscopeWarning)
        warnings.showwarning = show
        try:
            COMMANDS[options.command](options, report)
            code = SUCCESS if report.complete else PARTIAL
        except StroboscopeError as error:
            report.error = str(error)
            code = NOTHING_FOUND if isinstance(error, ConvergenceError) else BAD_INPUT
        except KeyboardInterrupt:
            report.error = "Interrupted."
            code = PARTIAL if report.text else INTERRUPTED
    _print(report.as_json() if options.json else report.as_text())
    if report.error:
        print(f"error: {report.error}", file=sys.stderr)
    return code


def _print(text: str) -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # for Greek names in an ASCII locale
    try:
        print(text, end="\n" if text else "", flush=True)
    except BrokenPipeError:
        # The reader has left, as `head` does. Python would complain again when it exits.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
