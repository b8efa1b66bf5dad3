"""Running a command and printing its result."""

import errno
import gc
import logging
import os
import sys
import tempfile
import warnings
from collections.abc import Sequence
from importlib import import_module
from pathlib import Path
from typing import NoReturn

from geozone.cli.next_steps import next_steps
from geozone.messages import GeozoneWarning, InputError, spelling_options

_DEFAULT_OUT = {"demo": "geozone-demo", "init": "geozone.toml", "export": "", "retention": ""}


def _run(argv: Sequence[str] | None) -> None:
    # Imported here, so that Ctrl-C is handled plainly from the first moment.
    from geozone.cli.parser import build_parser
    from geozone.settings.loading import load_settings
    from geozone.settings.verbs import COMMANDS

    parser = build_parser()
    options = vars(parser.parse_args(argv))
    name = options.pop("command")
    if name is None:
        parser.print_help()
        return
    arguments = [options.pop(argument.upper()) for argument in COMMANDS[name].arguments]
    options = {
        k: ",".join(v) if isinstance(v, list) else v for k, v in options.items() if v is not None
    }
    given = {key: value for key, value in options.items() if key != "config"}
    out = load_settings(options.get("config"), given).out
    if name in ("apply", "export"):  # a settings file's folder is meant for the study itself
        out = options.get("out")
    out = out or _DEFAULT_OUT.get(name)
    if out is None:
        raise InputError(
            f"{name} needs --out: the {'file' if name == 'apply' else 'folder'} to write."
        )
    options["out"] = out or None
    command = getattr(import_module(f"geozone.commands.{name}"), name)
    result = command(*arguments, **options)
    if isinstance(result, dict):
        for peril, territories in result.items():
            print(f"== {peril} ==\n{next_steps(territories, Path(out, peril))}\n\n{territories}")
    elif name in ("fit", "review"):
        print(f"{next_steps(result, Path(out))}\n\n{result}")
    elif result is not None:
        print(result)
    if out and name != "export":
        print(f"Wrote {out}")


def _explained(error: BaseException) -> int | None:
    """Tell of a stop that is no fault of the program, and give its exit status."""
    if isinstance(error, BrokenPipeError):  # as in geozone fit ... | head
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    if _was_interrupted(error):
        print("Stopped.", file=sys.stderr)
        return 130
    if isinstance(error, MemoryError):
        problem = "The memory ran out. Close other programs, or use fewer rows or columns."
    elif isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT):
        problem = (
            f"The disk is full. Free some space beside the output and in {tempfile.gettempdir()}, "
            "where working copies go; the environment variable TMPDIR names another place."
        )
    elif isinstance(error, OSError) and error.filename:
        problem = f"Cannot use {error.filename}: {error.strerror}. Check the path and permissions."
    else:
        return None
    print(f"Error: {problem}", file=sys.stderr)
    return 2


def _was_interrupted(error: BaseException | None) -> bool:
    """Libraries turn Ctrl-C into errors of their own, such as a failed import or query."""
    while error is not None:
        if isinstance(error, KeyboardInterrupt) or str(error) == "Query interrupted":
            return True
        error = error.__cause__ or error.__context__
    return False


def main(argv: Sequence[str] | None = None) -> int:
    logger = logging.getLogger("geozone")
    handler, level = logging.StreamHandler(sys.stderr), logger.level
    logger.addHandler(handler)
    logger.setLevel(logging.INFO)
    if hasattr(sys.stdout, "reconfigure"):  # a Windows console may lack a district's letters
        sys.stdout.reconfigure(errors="replace")
    try:
        with warnings.catch_warnings(), spelling_options(str):
            warnings.simplefilter("always", GeozoneWarning)
            warnings.showwarning = lambda message, *_, **__: print(
                f"Warning: {message}", file=sys.stderr
            )
            _run(argv)
    except InputError as error:
        print(f"Error: {error}", file=sys.stderr)
        return 2
    except BaseException as error:
        if (status := _explained(error)) is None:
            raise
        return status
    finally:
        logger.removeHandler(handler)
        logger.setLevel(level)
    return 0


def run() -> NoReturn:
    """The program's entry point."""
    # Libraries make many objects as they load. Searching those for garbage, again and again and
    # once more at exit, would take a good part of a short run.
    gc.set_threshold(500_000)
    # OpenBLAS's idle threads would otherwise spin, on cores that have other work.
    os.environ.setdefault("OPENBLAS_THREAD_TIMEOUT", "4")
    status = main()
    gc.freeze()
    sys.exit(status)
