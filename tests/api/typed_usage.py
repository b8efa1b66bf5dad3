"""A user's script, which ``mypy --strict`` must accept. Each ``ignore`` is a mistake it catches."""

from pathlib import Path
from typing import assert_type

import geozone
from geozone import stages


def study(policies: Path) -> None:
    one = geozone.fit(policies, "map.shp", district="postcode", zones=5, cap=0.99, by=["fuel"])
    assert_type(one, geozone.Territories)
    assert_type(geozone.fit(policies, separate_perils=True), dict[str, geozone.Territories])
    assert_type(one.off_balance, float)
    assert_type(one.apply(policies, out="scored.csv", strict=True), None)
    assert_type(geozone.load("study"), geozone.Territories)
    assert_type(geozone.review(one, "moves.csv", base="largest"), geozone.Territories)
    assert_type(geozone.validate(policies, folds=3, current=one).verdict, str)
    assert_type(geozone.monitor(one, policies, period="year").decision, str)
    assert_type(geozone.impact(one, policies, max_change=0.1).verdict, str)
    assert_type(geozone.retention(policies, retentions=[1e4, 5e4]).best, float)
    assert_type(geozone.export(one, out=Path("export"), formats=["csv"]), str)
    geography = geozone.simulate(policies=1000).geography
    totals = stages.aggregate(policies, geography, district="postcode")
    assert_type(stages.smooth(totals, geography, method="mrf"), stages.Surfaces)
    one.save("study", no_report=True)

    geozone.fit(policies, distrct="postcode")  # type: ignore[call-overload]
    geozone.validate(policies, method="kriging")  # type: ignore[arg-type]
    geozone.export(one, zones=5)  # type: ignore[call-arg]
    geozone.fitt(policies)  # type: ignore[attr-defined]
