"""The `storegym` command. Each command's module imports the library only when it runs, so help is quick."""

import atexit
import gc
import os
import sys
from collections.abc import Sequence
from importlib import import_module
from typing import Annotated

import typer

from ..common.errors import InputError, held_notices, on_command_line, printable
from ..common.version import __version__
from .output import allow_any_encoding

COMMANDS = {
    "list": "listing",
    "init": "init",
    "evaluate": "evaluate",
    "simulate": "simulate",
    "compare": "compare",
    "check": "check",
    "train": "train",
    "fit": "fit",
    "capacity-credit": "capacity_credit",
    "size": "size",
    "certify": "certify",
    "leaderboard": "leaderboard",
}

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
)
for _name, _module in COMMANDS.items():
    app.command(_name)(import_module(f".{_module}", __package__).command)


def _show_version(asked: bool) -> None:
    if asked:
        print(f"storegym {__version__}")
        raise typer.Exit


@app.callback()
def _storegym(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """Score and train policies that charge and discharge unequal energy stores.

    Start with `storegym list`, then `storegym evaluate theorem5`.
    """


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command and return its exit code: 2 for wrong input, 130 for Ctrl-C."""
    if arguments is None:
        # The process is ours. Searching the libraries' many objects for garbage, as they load and again at
        # the exit, would take a good part of a short command.
        gc.set_threshold(50_000)
        atexit.register(gc.freeze)
    allow_any_encoding()
    try:
        try:
            with on_command_line(), held_notices(only_repeats=True):
                app(arguments, prog_name="storegym")
        finally:
            sys.stdout.flush()
    except SystemExit as stop:
        return int(stop.code or 0)
    except InputError as error:
        return _fail(str(error), 2)
    except MemoryError:
        return _fail("out of memory. Use fewer stores, steps or episodes.", 1)
    except OSError as error:
        # What is still buffered cannot be written either, and Python would say so again as it exits.
        os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
        if isinstance(error, BrokenPipeError):
            return 1
        return _fail(f"{error.filename or 'output'}: {error.strerror or error}", 1)
    return 0


def _fail(message: str, code: int) -> int:
    print(f"error: {printable(message)}", file=sys.stderr)
    return code
