"""Merging keywords, flags and a TOML file into `Settings`."""

import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from geozone.messages import InputError, did_you_mean, flag
from geozone.settings.names import ALTERNATIVES, PATH_OPTIONS, PERIL_OPTIONS, FilePath
from geozone.settings.options import OPTIONS, Settings


def load_settings(
    config: FilePath | None = None,
    options: Mapping[str, object] | None = None,
    *,
    defaults: Mapping[str, object] | None = None,
) -> Settings:
    """Merge settings: ``options`` beat the TOML file ``config``, which beats ``defaults``."""
    merged = dict(defaults or {})
    given = {key: value for key, value in (options or {}).items() if value is not None}
    for layer in (_read_toml(Path(config)) if config else {}, given):
        for pair in (*ALTERNATIVES, ("folds", "holdout")):
            if any(key in layer for key in pair):
                merged = {key: value for key, value in merged.items() if key not in pair}
        merged.update(layer)
    try:
        return Settings.model_validate(merged)
    except ValidationError as error:
        problem = error.errors()[0]
        key = str(problem["loc"][0]) if problem["loc"] else ""
        where = f"{config}: " if config and key not in given else ""
        reason = problem["msg"].removeprefix("Value error, ")
        if problem["type"] == "extra_forbidden":
            key = str(problem["loc"][-1])
            hint = did_you_mean(key, OPTIONS) or " See geozone fit --help."
            raise InputError(f"{where}there is no option {key!r}.{hint}") from None
        if key and hasattr(problem["input"], "columns"):
            raise InputError(
                f"{flag(key)} cannot be a data frame. Where it wants a table, save the frame as "
                "Parquet or CSV and give the path."
            ) from None
        subject = f"{flag(key)} cannot be {problem['input']!r}: " if key else ""
        raise InputError(f"{where}{subject}{reason[0].lower()}{reason[1:]}.") from None


def _read_toml(path: Path) -> dict[str, Any]:
    try:
        raw = path.read_bytes()
        utf16 = raw[:2] in (b"\xff\xfe", b"\xfe\xff")
        values = _underscored(tomllib.loads(raw.decode("utf-16" if utf16 else "utf-8-sig")))
    except OSError as error:
        raise InputError(f"Cannot read the settings file {path}: {error.strerror}.") from None
    except UnicodeDecodeError:
        raise InputError(f"{path} is not Unicode text. Save it as UTF-8.") from None
    except tomllib.TOMLDecodeError as error:
        raise InputError(
            f"{path} is not valid TOML: {error}. Put text in quotes, and a Windows path in "
            "single quotes."
        ) from None
    perils = values.get("perils", [])
    if isinstance(perils, dict) and all(isinstance(own, dict) for own in perils.values()):
        perils = values["perils"] = [{"name": name, **own} for name, own in perils.items()]
    for table in [values, *(perils if isinstance(perils, list) else [])]:
        for key in PATH_OPTIONS:
            if isinstance(table, dict) and isinstance(table.get(key), str):
                table[key] = str(path.parent / Path(table[key]).expanduser())
    return values


def _underscored(value: object) -> Any:
    if isinstance(value, dict):
        return {key.replace("-", "_"): _underscored(item) for key, item in value.items()}
    return [_underscored(item) for item in value] if isinstance(value, list) else value


def by_peril(settings: Settings) -> dict[str, Settings]:
    """Each peril's settings: its own over the shared ones. A lone study has the name ''."""
    shared = settings.chosen() | {"perils": ()}
    perils: dict[str, Settings] = {}
    for peril in settings.perils:
        own = dict(peril)
        name = str(own.pop("name", ""))
        taken = name.casefold() in map(str.casefold, perils)
        if taken or not re.fullmatch(r"\w+([ \-]\w+)*", name):
            raise InputError(
                f"A peril is named {name!r}. Give each a name of its own, of letters, digits, "
                "spaces and hyphens."
            )
        if foreign := sorted(own.keys() - PERIL_OPTIONS):
            key = foreign[0]
            raise InputError(
                f"The peril {name!r} cannot set {key!r}.{did_you_mean(key, PERIL_OPTIONS)} "
                f"A peril may set {', '.join(PERIL_OPTIONS)}."
            )
        perils[name] = load_settings(None, own, defaults=shared)
    return perils or {"": settings}
