"""``geozone demo``: the whole job on a simulated portfolio."""

from dataclasses import replace

import numpy as np

from geozone.commands.fit import fit
from geozone.messages import progress
from geozone.simulation import demo_shapes, simulate
from geozone.storage.folder import publish
from geozone.storage.results import check_results_folder, table_files

NOTICE = "This portfolio is simulated. Only the county boundaries, from the US Census, are real."


def demo(*, out: str, seed: int | str = 0, no_report: bool = False) -> str:
    check_results_folder(out)
    progress("Simulating a portfolio")
    book = simulate(policies=300_000, years=5, inflation=0.05, storms=1, seed=int(seed))
    territories = fit(book.policies, book.geography, period="year")
    territories = replace(territories, warnings=(NOTICE, *territories.warnings))
    territories.save(out, no_report=no_report)
    files = table_files({"simulated_truth": book.truth, "simulated_storms": book.storms})
    files["simulated_policies.parquet"] = book.policies.to_parquet(index=False)
    publish(out, "demo", files | {"counties.geojson": demo_shapes().read_bytes()})
    agreement = np.corrcoef(np.log([territories.risk.relativity, book.truth["relativity"]]))[0, 1]
    return (
        f"{NOTICE}\n\n{territories}\n\nThe smooth map correlates {agreement:.2f} with the true one."
    )
