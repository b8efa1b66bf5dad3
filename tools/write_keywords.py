"""Write ``geozone/settings/keywords.py`` from the settings: ``make keywords``.

Editors and type checkers read source and do not run it, so they need the options written out.
"""

import json
import re
import subprocess
import sys
from pathlib import Path
from types import NoneType, UnionType
from typing import Literal, Union, get_args, get_origin

from geozone.settings.names import PATH_OPTIONS
from geozone.settings.options import OPTIONS, options_in
from geozone.settings.verbs import COMMANDS, FUNCTIONS, entries_of

TARGET = Path(__file__).parents[1] / "geozone/settings/keywords.py"
HEAD = '''"""The keywords of each public function, for editors and type checkers.

Written by ``make keywords`` from ``options.py`` and ``verbs.py``. Edit those, not this file.
"""

from collections.abc import Mapping, Sequence
from datetime import date
from typing import Literal, TypedDict

from geozone.settings.names import FilePath
'''
#: Options that the functions declare themselves, because they also take frames or shape the result.
DECLARED = {"shapes", "overrides", "select", "current", "model", "separate_perils"}
DECLARED_BY = {"apply": {"out"}}
#: Options whose validators accept more than they store.
WIDER = {
    **dict.fromkeys(PATH_OPTIONS, "FilePath"),
    **dict.fromkeys(("sheet", "layer", "crs"), "str | int"),
    "cap": "str | float",
    "stay": "bool | float",
    "as_of": "str | date",
    "perils": "Sequence[Mapping[str, object]]",
}


def spelled(annotation: object) -> str:
    origin, parts = get_origin(annotation), get_args(annotation)
    if origin in (Union, UnionType):
        return " | ".join(spelled(part) for part in parts if part is not NoneType)
    if origin is Literal:
        return f"Literal[{', '.join(map(json.dumps, parts))}]"
    if origin is tuple:  # also as text with commas
        return f"str | Sequence[{spelled(parts[0])}]"
    return annotation.__name__


def typed_dict(name: str, bases: list[str], options: list[str]) -> str:
    lines = [f"class {name}({', '.join(bases or ['TypedDict'])}, total=False):"]
    for option in options:
        kind = WIDER.get(option) or spelled(OPTIONS[option].annotation)
        lines += [f"    {option}: {kind} | None", f'    """{OPTIONS[option].description}"""']
    return "\n".join(lines if options else [*lines, "    pass"]) + "\n"


def camel(name: str) -> str:
    return re.sub(r"[ _]", "", name.title())


def source() -> str:
    panels, functions = {}, []
    for name in [*COMMANDS, *FUNCTIONS]:
        if name in ("demo", "init"):  # commands only
            continue
        declared, bases, singles = DECLARED | DECLARED_BY.get(name, set()), [], []
        for entry in entries_of(name):
            if entry in OPTIONS and entry not in declared:
                singles.append(entry)
            elif options := [option for option in options_in(entry) if option not in DECLARED]:
                bases.append(f"_{camel(entry)}")
                panels[entry] = typed_dict(bases[-1], [], options)
        functions.append(typed_dict(f"{camel(name)}Keywords", bases, singles))
    text = "\n\n".join([HEAD, *panels.values(), *functions])
    formatter = [sys.executable, "-m", "ruff", "format", "--stdin-filename", str(TARGET)]
    return subprocess.run(formatter, input=text, capture_output=True, text=True, check=True).stdout


if __name__ == "__main__":
    TARGET.write_text(source(), encoding="utf-8")
