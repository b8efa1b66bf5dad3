"""``geozone init``: a first settings file, from the columns that a table has."""

import json
import os
from pathlib import Path

from geozone.messages import InputError
from geozone.settings.names import ALTERNATIVES
from geozone.settings.options import OPTIONS
from geozone.storage.folder import replacing
from geozone.tables.sources import open_table
from geozone.tables.table import header_key

_USUAL = {
    "district": "district postcode postalcode zip zipcode zip5 plz pc4 commune insee county "
    "territory region",
    "exposure": "exposure expo earnedexposure policyyears duration years",
    "claims": "claims nclaims claimcount claimnb numclaims numberofclaims",
    "cost": "cost amount claimamount claimcost incurred totalcost loss losses",
    "mean_cost": "meancost average averagecost avgcost severity",
    "pred_claims": "predclaims predictedclaims expectedclaims",
    "pred_frequency": "predfrequency predfreq predictedfrequency expectedfrequency",
    "pred_mean_cost": "predmeancost predseverity predsev predictedseverity expectedseverity",
    "lat": "lat latitude",
    "lon": "lon long lng longitude",
}
_EXAMPLES = {
    "shape_id": "code",
    "shape_name": "name",
    "frequency_formula": "fuel + bs(age, df=5)",
    "severity_formula": "fuel",
    "method": "auto",
    "zones": 5,
    "cap": 50000,
    "out": "zones",
}


def _entry(option: str, value: object, *, active: bool, note: str = "") -> str:
    text = json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")
    return f"# {OPTIONS[option].description}{note}\n{'' if active else '# '}{option} = {text}\n"


def init(
    policies: str,
    *,
    out: str,
    shapes: str | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
) -> str:
    path = Path(out).expanduser()
    if path.exists():
        raise InputError(f"{path} already exists. Move it, or name another file with --out.")
    table = open_table(policies, sheet=sheet, encoding=encoding)
    by_key = {header_key(name): name for name in table.names}
    found = {
        option: next((by_key[key] for key in usual.split() if key in by_key), None)
        for option, usual in _USUAL.items()
    }
    for first, second in ALTERNATIVES:
        found[second] = None if found[first] else found[second]
    entries = [
        "# Settings for geozone fit --config. Columns were guessed from their names: check each.\n"
        f"# The table has {json.dumps(list(table.names), ensure_ascii=False)}\n",
        *(
            _entry(option, name or option, active=bool(name), note="" if name else " Not found.")
            for option, name in found.items()
        ),
        *(_entry(o, v, active=True) for o, v in (("sheet", sheet), ("encoding", encoding)) if v),
        _entry(
            "shapes", _seen_from(shapes, path) if shapes else "districts.shp", active=bool(shapes)
        ),
        *(_entry(option, example, active=False) for option, example in _EXAMPLES.items()),
    ]
    with replacing(path) as temporary:
        temporary.write_text("\n".join(entries), encoding="utf-8")
    guesses = ", ".join(f"{option} = {name}" for option, name in found.items() if name)
    missing = [option for option in ("district", "claims") if not found[option]]
    return f"Found: {guesses or 'no usual column names'}." + (
        f" Fill in {' and '.join(missing)}." if missing else ""
    )


def _seen_from(target: str, settings_file: Path) -> str:
    try:
        return Path(os.path.relpath(target, settings_file.parent)).as_posix()
    except ValueError:  # on another Windows drive
        return Path(target).absolute().as_posix()
