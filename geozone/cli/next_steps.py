"""What to read and what to do next, which a fit or a review prints before its figures."""

import shlex
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from geozone.study.result import Study


def next_steps(model: "Study", folder: Path) -> str:
    here, report = shlex.quote(folder.as_posix()), folder / "report.html"
    final = shlex.quote(f"{folder.as_posix()}-final")
    steps = []
    if model.evidence is None and model.record.reviewed is None:
        steps.append(("Test the zones on unseen claims", "run the fit again with --validate"))
    if model.record.reviewed is None and len(model.zones) > 1:
        steps.append(
            ("Apply the meeting's moves", f"geozone review {here} --overrides FILE --out {final}")
        )
    steps += [
        ("See whose price changes", f"geozone impact {here} POLICIES --current TABLE --out DIR"),
        ("Hand the table over", f"geozone export {here}"),
    ]
    first = f"Read {report} in a browser: it has the map, the districts to review and the workings."
    if not report.exists():
        first = f"Read {folder / 'zones.csv'} for the prices, and zone_table.csv for the districts."
    width = max(len(aim) for aim, _ in steps) + 1
    return "\n".join([first, "Next:", *(f"  {aim + ':':{width}} {how}" for aim, how in steps)])
