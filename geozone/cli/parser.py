"""The commands and their flags. The flags come from the settings, so the two cannot drift."""

import argparse
from typing import NoReturn

from geozone._version import __version__
from geozone.messages import InputError, did_you_mean, flag
from geozone.settings.options import OPTIONS, options_in
from geozone.settings.verbs import COMMANDS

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
    parser = _Parser(prog="geozone", description="Insurance territory rating.", allow_abbrev=False)
    parser.add_argument("--version", action="version", version=f"geozone {__version__}")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND")
    for name, command in COMMANDS.items():
        own = commands.add_parser(
            name, help=command.purpose, description=command.purpose, allow_abbrev=False
        )
        for argument in command.arguments:
            own.add_argument(argument.upper(), help=_ARGUMENTS[argument])
        if name not in ("demo", "init"):
            own.add_argument("--config", metavar="FILE", help="TOML settings; a flag beats it.")
        for entry in command.options:
            if entry == "Perils":  # tables of options fit a settings file, not a flag
                continue
            group = own if entry in OPTIONS else own.add_argument_group(entry)
            for option in [entry] if entry in OPTIONS else options_in(entry):
                text = str(OPTIONS[option].description).replace("%", "%%")
                if OPTIONS[option].annotation is bool:
                    group.add_argument(flag(option), action="store_true", default=None, help=text)
                elif option in ("cohesion", "stay", "street_map"):
                    group.add_argument(flag(option), nargs="?", const=True, metavar="X", help=text)
                else:
                    action = "append" if option in ("by", "covariates") else "store"
                    group.add_argument(flag(option), action=action, metavar="X", help=text)
    return parser
