"""``geozone monitor``."""

from dataclasses import replace
from typing import Unpack

from geozone.commands.outputs import publish_page
from geozone.commands.record import record_of
from geozone.commands.unused import report_unused
from geozone.evaluation.monitoring import Monitoring, monitoring_of
from geozone.messages import recorded_warnings
from geozone.portfolio.options import PolicyOptions
from geozone.portfolio.reading import open_policies
from geozone.settings.keywords import MonitorKeywords
from geozone.settings.names import FilePath
from geozone.settings.public import public
from geozone.storage.model_file import ModelSource, model_path, open_study
from geozone.study.later import later_settings
from geozone.tables.sources import TableSource

_STRATA = ("period", "period_unit", "date_order", "group")


@public
def monitor(
    model: ModelSource,
    policies: TableSource,
    *,
    config: FilePath | None = None,
    **options: Unpack[MonitorKeywords],
) -> Monitoring:
    """Judge a model on later experience, period by period: keep, refresh or rebuild.

    Parameters
    ----------
    model
        `Territories`, or the folder or ``model.json`` that holds them.
    policies
        The later experience, with a ``period`` column. Column options default to those of the fit.
    config
        A TOML settings file. Keywords beat it.
    """
    with recorded_warnings() as warnings:
        study = open_study(model)
        settings = later_settings(study, config, options, also=_STRATA)
        table = open_policies(policies, settings.subset(PolicyOptions))
        report_unused(settings, options, table)
        result = monitoring_of(study, table, settings)
    record = record_of(settings, table, model_path(model), settings.claims_file, settings.crosswalk)
    record = replace(record, title=record.title or study.record.title)
    result = replace(result, warnings=tuple(warnings), record=record)
    publish_page(settings, "monitor", result.tables(), lambda: _page(result), study)
    return result


def _page(result: Monitoring) -> str:
    from geozone.report.monitor_page import monitor_page

    return monitor_page(result)
