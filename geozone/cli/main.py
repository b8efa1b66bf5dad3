"""Running a command and printing its result."""

import logging
import sys
import warnings
from collections.abc import Sequence
from importlib import import_module
from pathlib import Path
from typing import Any

from geozone.cli.next_steps import next_steps
from geozone.cli.parser import build_parser
from geozone.messages import GeozoneWarning, InputError, spelling_options
from geozone.settings.loading import load_settings
from geozone.settings.verbs import COMMANDS

_DEFAULT_OUT = {"demo": "geozone-demo", "init": "geozone.toml", "export": "", "retention": ""}


def _run(name: str, options: dict[str, Any]) -> None:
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


def main(argv: Sequence[str] | None = None) -> int:
    parser, logger = build_parser(), logging.getLogger("geozone")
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
            options = vars(parser.parse_args(argv))
            name = options.pop("command")
            if name is None:
                parser.print_help()
            else:
                _run(name, options)
    except InputError as error:
        print(f"Error: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        print("Stopped.", file=sys.stderr)
        return 130
    finally:
        logger.removeHandler(handler)
        logger.setLevel(level)
    return 0
