"""The commands and their flags. The flags come from the settings, so the two cannot drift."""

import argparse
from typing import Any, NoReturn

from geozone._version import __version__
from geozone.cli.help import GUIDES, kind_of_value
from geozone.messages import InputError, did_you_mean, flag
from geozone.settings.options import OPTIONS, panel_of
from geozone.settings.verbs import COMMANDS, options_of

_ARGUMENTS = {
    "policies": "Table of policies, or of totals.",
    "model": "Folder that fit or review wrote, or its model.json.",
    "claims": "Table with one row per claim.",
}


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        unknown = message.partition("unrecognized arguments: ")[2].split()
        hint = did_you_mean(unknown[0], map(flag, OPTIONS)) if unknown else ""
        hint = "" if unknown and repr(unknown[0]) in hint else hint
        raise InputError(f"{message}.{hint} See {self.prog} --help.")


def build_parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="geozone",
        description="Insurance territory rating.",
        epilog="Start with geozone demo. geozone COMMAND --help shows an example and the options.",
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"geozone {__version__}")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND")
    for name, command in COMMANDS.items():
        arguments, example = [word.upper() for word in command.arguments], GUIDES[name].example
        own = commands.add_parser(
            name,
            prog=f"geozone {name}",
            usage=" ".join(["%(prog)s", *arguments, "[options]"]),
            help=command.purpose,
            description=f"{command.purpose}\n\nexample:\n  geozone {name} {example}",
            formatter_class=argparse.RawDescriptionHelpFormatter,
            allow_abbrev=False,
        )
        for argument in arguments:
            own.add_argument(argument, help=_ARGUMENTS[argument.lower()])
        if name not in ("demo", "init"):
            own.add_argument("--config", metavar="FILE", help="TOML settings; a flag beats it.")
        for title, options in _groups(name).items():
            group = own.add_argument_group(title)
            for option in options:
                group.add_argument(flag(option), **_how_to_read(name, option))
    return parser


def _groups(command: str) -> dict[str, list[str]]:
    """The command's options under their headings, with the everyday ones first."""
    everyday = GUIDES[command].everyday
    groups = {"everyday options": list(everyday)}
    for option in options_of(command):
        if option not in (*everyday, "perils"):  # perils fit a settings file, not a flag
            groups.setdefault(panel_of(option).lower(), []).append(option)
    return groups


def _how_to_read(command: str, option: str) -> dict[str, Any]:
    text = str(OPTIONS[option].description).replace("%", "%%")
    if OPTIONS[option].annotation is bool:
        return {"help": text, "action": "store_true", "default": None}
    shown = {"help": text, "metavar": kind_of_value(command, option)}
    if option in ("cohesion", "stay", "street_map"):
        return shown | {"nargs": "?", "const": True}
    return shown | {"action": "append" if option in ("by", "covariates") else "store"}
