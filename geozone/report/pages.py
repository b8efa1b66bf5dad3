"""What every page shares: the templates, the style, and tables."""

import base64
from collections.abc import Mapping
from functools import cache
from importlib.resources import files

import pandas as pd
from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from geozone._version import __version__
from geozone.tables.exhibits import Exhibit, Heading
from geozone.tables.text import shown


def asset(name: str) -> Markup:
    return Markup(files("geozone.report").joinpath("static", name).read_text(encoding="utf-8"))


def _columns(table: pd.DataFrame, wanted: Mapping[str, tuple[str, ...]]) -> list[dict[str, object]]:
    """The wanted columns that hold anything: heading, whether it is text, and cells."""
    headings = {name: Heading(*heading) for name, heading in wanted.items()}
    return [
        {
            "name": name,
            "heading": heading.text,
            "definition": heading.definition,
            "text": not heading.style,
            "cells": [shown(value, heading.style) for value in table[name]],
        }
        for name, heading in Exhibit("", table=table, headings=headings).columns.items()
    ]


@cache
def _environment() -> Environment:
    environment = Environment(
        loader=PackageLoader("geozone.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.globals.update(asset=asset, columns=_columns, version=__version__)
    environment.globals.update(record=None, tiles=None)  # unless a page is given its own
    environment.filters["shown"] = shown
    environment.filters["png"] = lambda data: (
        f"data:image/png;base64,{base64.b64encode(data).decode()}"
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    return environment


def render(template: str, **values: object) -> str:
    return _environment().get_template(template).render(**values)
