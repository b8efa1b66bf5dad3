"""``geozone init``: a first settings file, from the columns that a table has."""

import json
import os
from pathlib import Path

from geozone.geography.code_columns import best_code_column, sample_codes
from geozone.geography.options import MapOptions
from geozone.geography.sources import open_map
from geozone.messages import InputError, recorded_warnings
from geozone.portfolio.guesses import Guesses, guess_columns
from geozone.portfolio.headers import usual_columns
from geozone.settings.loading import load_settings
from geozone.settings.options import OPTIONS
from geozone.storage.folder import replacing
from geozone.tables.sources import open_table
from geozone.tables.table import Table

#: Shown even where nothing was found for them.
_ALWAYS = (
    "district", "exposure", "start", "end", "claims", "cost", "mean_cost", "pred_claims",
    "pred_frequency", "pred_mean_cost", "premium", "period", "lat", "lon",
)  # fmt: skip
_WITH_CLAIMS_FILE = ("claims_file", "policy_key", "claims_key", "claim_id", "loss_date")
_EXAMPLES = {
    "shapes": "districts.shp",
    "shape_id": "code",
    "shape_name": "name",
    "frequency_formula": "fuel + bs(age, df=5)",
    "severity_formula": "fuel",
    "method": "auto",
    "zones": 5,
    "cap": 50000,
    "out": "zones",
}


def init(
    policies: str,
    *,
    out: str,
    shapes: str | None = None,
    claims_file: str | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
) -> str:
    path = Path(out).expanduser()
    if path.exists():
        raise InputError(f"{path} already exists. Move it, or name another file with --out.")
    table = open_table(policies, sheet=sheet, encoding=encoding)
    claims = open_table(claims_file, encoding=encoding) if claims_file else None
    guesses = guess_columns(table, claims)
    remarks = _guess_map(guesses, table, shapes, encoding) if shapes else []
    summary = _summary(guesses, with_claims_file=claims is not None)
    files = {"shapes": shapes, "claims_file": claims_file}
    guesses.chosen |= {option: _seen_from(file, path) for option, file in files.items() if file}
    guesses.chosen |= {o: given for o, given in (("sheet", sheet), ("encoding", encoding)) if given}
    with replacing(path) as temporary:
        temporary.write_text(_settings_text(guesses, table, claims), encoding="utf-8")
    return " ".join([summary, *remarks])


def _guess_map(guesses: Guesses, policies: Table, shapes: str, encoding: str | None) -> list[str]:
    """Choose the two columns whose codes match. Returns what the user should know."""
    try:
        with recorded_warnings(quiet=True):  # the fit will give them
            opened = open_map(
                shapes, load_settings(None, {"encoding": encoding}).subset(MapOptions)
            )
    except InputError as error:
        return [f"The map was not checked: {error}"]
    for option in ("lat", "lon"):  # with a map, these would name columns of the map
        guesses.chosen.pop(option, None)
    usual = usual_columns("district", policies.names)
    matches = []
    for name in usual or policies.names:
        codes = sample_codes(policies, policies.names.index(name))
        if (usual or len(codes) > 20) and (best := best_code_column(opened.table, codes)):
            matches.append((name, *best))
    if not matches:
        return ["No column of the map holds the policies' codes as they are: fill in shape_id."]
    name, column, share = max(matches, key=lambda match: round(match[2], 1))
    guesses.chosen |= {"district": name, "shape_id": opened.table.names[column]}
    if opened.name is None:
        others = [own for i, own in enumerate(opened.table.names) if i != column]
        guesses.choose("shape_name", usual_columns("shape_name", others))
    return [] if share > 0.98 else [f"Only {share:.0%} of a sample of rows found a district."]


def _summary(guesses: Guesses, *, with_claims_file: bool) -> str:
    chosen = guesses.chosen
    needed = ["district", "policy_key" if with_claims_file else "claims"]
    missing = [option for option in needed if option not in chosen]
    if "premium" in chosen:
        missing.remove("claims")
    missing += ["as_of"] if "as_of" in guesses.offered else []
    found = ", ".join(f"{option} = {name}" for option, name in chosen.items())
    return f"Found: {found or 'no usual column names'}." + (
        f" Fill in {' and '.join(missing)}." if missing else ""
    )


def _settings_text(guesses: Guesses, policies: Table, claims: Table | None) -> str:
    lines = [
        "# Settings for geozone fit --config. The columns are guesses: check each.",
        f"# The table has {_quoted(list(policies.names))}",
        *([f"# The claims file has {_quoted(list(claims.names))}"] if claims else []),
    ]
    shown = {*_ALWAYS, *_EXAMPLES, *guesses.chosen, *guesses.offered}
    shown |= set(_WITH_CLAIMS_FILE) if claims else set()
    for option in sorted(shown, key=lambda name: (name in _EXAMPLES, list(OPTIONS).index(name))):
        absent = (_EXAMPLES[option], "") if option in _EXAMPLES else (option, "Not found.")
        value, note = guesses.offered.get(option, absent)
        entry = f"# {option} = {_quoted(value)}"
        if option in guesses.chosen:
            entry, note = f"{option} = {_quoted(guesses.chosen[option])}", ""
        lines += ["", f"# {OPTIONS[option].description} {note}".rstrip(), entry]
    return "\n".join(lines) + "\n"


def _quoted(value: object) -> str:
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")


def _seen_from(target: str, settings_file: Path) -> str:
    try:
        return Path(os.path.relpath(target, settings_file.parent)).as_posix()
    except ValueError:  # on another Windows drive
        return Path(target).absolute().as_posix()
