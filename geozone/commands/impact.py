"""``geozone impact``."""

from dataclasses import replace
from typing import Unpack

import pandas as pd

from geozone.commands.outputs import publish_page
from geozone.commands.present import present_zones
from geozone.commands.record import record_of
from geozone.commands.unused import report_unused
from geozone.geography.attributes import read_attributes
from geozone.messages import listing, recorded_warnings, warn
from geozone.portfolio.options import PolicyOptions
from geozone.portfolio.reading import open_policies
from geozone.pricing.impact import impact_of
from geozone.pricing.impact_tables import Impact
from geozone.settings.keywords import ImpactKeywords
from geozone.settings.loading import load_settings
from geozone.settings.names import FilePath
from geozone.settings.options import Settings
from geozone.settings.public import public
from geozone.storage.model_file import ModelSource, model_path, open_study
from geozone.study.later import later_settings
from geozone.study.result import Study
from geozone.tables.sources import TableSource, open_table
from geozone.tables.table import Table

_STRATA = ("period", "period_unit", "date_order", "group")


@public
def impact(
    model: ModelSource,
    policies: TableSource,
    *,
    config: FilePath | None = None,
    current: TableSource | Study | None = None,
    **options: Unpack[ImpactKeywords],
) -> Impact:
    """Compare the new zones with present zones (``current``) or present premiums (``premium``).

    The new premiums are calibrated to the present total. With ``out`` the result is also written.
    ``by`` splits prices and losses by columns of the policies or of ``district_table``.

    Parameters
    ----------
    model
        `Territories`, or the folder or ``model.json`` that holds them.
    policies
        A path or a frame. Column options default to those of the fit.
    config
        A TOML settings file. Keywords beat it.
    current
        The present territories: a zone table, as a path or a frame, or an earlier model.
    """
    with recorded_warnings() as warnings:
        study = open_study(model)
        settings = later_settings(study, config, options, also=_STRATA)
        table = open_policies(policies, settings.subset(PolicyOptions))
        report_unused(settings, options, table)
        settings = _as_asked(study, table, settings, load_settings(config, options))
        present, attributes = present_zones(current, settings), _attributes(study, table, settings)
        result = impact_of(study, table, settings, present, attributes)
    sources = (model, settings.current if current is None else current, settings.district_table)
    record = record_of(settings, table, *map(model_path, sources))
    record = replace(record, title=settings.title or study.record.title)
    result = replace(result, warnings=tuple(warnings), record=record)
    publish_page(settings, "impact", result.tables(), lambda: _page(result), study)
    return result


def _as_asked(study: Study, policies: Table, settings: Settings, asked: Settings) -> Settings:
    """Drop what came from the fit and does not apply: strata that quotes lack, and its premium."""
    changes = {"premium": asked.premium} if study.counted else {}
    for name in ("period", "group"):
        if (column := getattr(settings, name)) and policies.find(column) is None:
            changes[name] = getattr(asked, name)
    return settings.model_copy(update=changes)


def _attributes(study: Study, policies: Table, settings: Settings) -> dict[str, pd.Series]:
    """The columns of ``by`` that are in the table of districts."""
    if not settings.district_table:
        return {}
    keys = [settings.shape_id] if settings.shape_id else []
    keys = keys or [k for k in (study.settings.shape_id, settings.district, "district") if k]
    table = open_table(settings.district_table, key_column=keys[0], encoding=settings.encoding)
    # A column that neither table has is reported against the one that was given for it.
    names = [n for n in settings.by if table.find(n) is not None or policies.find(n) is None]
    if not names:
        warn(
            f"--district-table has no effect, as --by names none of its columns: "
            f"{listing(table.names, 30)}."
        )
        return {}
    key = table.require(next((k for k in keys if table.find(k) is not None), keys[0]), "shape_id")
    return read_attributes(table, key, names, study.geography.codes, settings.decimal)


def _page(result: Impact) -> str:
    from geozone.report.impact_page import impact_page

    return impact_page(result)
