"""The whole job: from policies and shapes to territories."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from geozone.messages import progress, recorded_warnings
from geozone.settings import Settings, load_settings
from geozone.storage.checksums import Checksums
from geozone.study.books import Book, Inputs, read_inputs
from geozone.study.estimation import estimate, refit, tariffs
from geozone.territories import Territories
from geozone.zoning.overrides import apply_overrides, read_overrides
from geozone.zoning.prices import price_zones, warn_of_disorder
from geozone.zoning.stage import draw_zones


def fit(
    policies: Any,
    shapes: Any = None,
    *,
    config: Any = None,
    frequency_model: Any = None,
    severity_model: Any = None,
    overrides: Any = None,
    current: Any = None,
    **options: Any,
) -> Any:
    """Build rating zones from a portfolio.

    Parameters
    ----------
    policies
        A path, a pandas, Polars or Spark DataFrame, an Arrow table or a DuckDB relation.
    shapes
        Polygons or a table of centres, as a path or a frame. Without it, the centres come from
        the policies' own coordinates.
    config
        A TOML settings file. Keywords beat it.
    frequency_model, severity_model
        Fitted statsmodels or glum models, in place of prediction columns or formulas.
    overrides, current
        As on the command line, but a DataFrame also serves.
    **options
        Any option of ``geozone fit``, with underscores. With ``out`` the result is also saved.

    Returns
    -------
    Territories
        Or, with ``separate_perils``, a dict of them by peril.
    """
    from geozone.storage.results import check_results_folder, save_results

    settings = load_settings(config, options)
    if settings.out:
        check_results_folder(settings.out)
    models = {"frequency": frequency_model, "severity": severity_model}
    checksums, results = Checksums(), {}
    with recorded_warnings() as shared:
        labels = settings.label_columns if settings.validate_ else ()
        inputs = read_inputs(
            policies, shapes, settings, models, with_rows=settings.validate_, labels=labels
        )
    overrides = settings.overrides if overrides is None else overrides
    checksums.start(*inputs.geography.files, settings.crosswalk, overrides)
    checksums.start(*(file for book in inputs.books for file in book.portfolio.table.files))
    separate = settings.separate_perils and bool(settings.perils)
    for books in [[book] for book in inputs.books] if separate else [inputs.books]:
        with recorded_warnings() as own:
            territories = fit_books(
                inputs, books, books[0].settings if separate else settings, overrides
            )
            if settings.validate_:
                from geozone.evaluation.validation import validate_books

                validation = validate_books(inputs, books, territories, current)
                territories = replace(territories, validation=validation)
        results[books[0].name if separate else ""] = replace(
            territories, warnings=tuple(dict.fromkeys(shared + own)), checksums=checksums.result()
        )
    if settings.out:
        save_results(results, settings.out, report=not settings.no_report)
    return results if separate else results[""]


def fit_books(
    inputs: Inputs, books: Sequence[Book], settings: Settings, overrides: Any
) -> Territories:
    geography = inputs.geography
    moves = (
        None if overrides is None else read_overrides(overrides, inputs.matcher, settings.encoding)
    )
    estimates = [estimate(book, geography) for book in books]
    perils = tuple(one.peril for one in estimates)
    progress("Zoning and refitting")
    zoning = draw_zones(perils, geography, settings)
    if moves is not None:
        zoning = apply_overrides(zoning, moves, perils, geography, settings)
    refitted = [refit(one, zoning) for one in estimates]
    refits = tuple(one.refits for one in refitted)
    zones = price_zones(perils, zoning, refits, settings)
    warn_of_disorder(zones)
    own = [price_zones([p], zoning, [r], settings) for p, r in zip(perils, refits, strict=True)]
    orphans = [
        book.portfolio.table.orphans.assign(peril=book.name)
        for book in books
        if hasattr(book.portfolio.table, "orphans")
    ]
    return Territories(
        settings=settings,
        geography=geography,
        crosswalk=inputs.crosswalk,
        perils=perils,
        zoning=zoning,
        refits=refits,
        zones=zones,
        peril_prices=tuple(own),
        tariff_lines=tariffs(estimates, refitted, own, zoning),
        orphans=tuple(orphans),
    )
