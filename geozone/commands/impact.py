"""``geozone impact``."""

from dataclasses import replace
from typing import Unpack

from geozone.commands.outputs import publish_page
from geozone.commands.present import present_zones
from geozone.messages import recorded_warnings
from geozone.portfolio.options import PolicyOptions
from geozone.portfolio.reading import open_policies
from geozone.pricing.impact import impact_of
from geozone.pricing.impact_tables import Impact
from geozone.settings.keywords import ImpactKeywords
from geozone.settings.names import FilePath
from geozone.settings.public import public
from geozone.storage.model_file import ModelSource, open_study
from geozone.study.later import later_settings
from geozone.study.result import Study
from geozone.tables.sources import TableSource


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
        settings = later_settings(study, config, options)
        table = open_policies(policies, settings.subset(PolicyOptions))
        result = impact_of(study, table, settings, present_zones(current, settings))
    result = replace(result, warnings=tuple(warnings))
    publish_page(settings, "impact", result.tables(), lambda: _page(result))
    return result


def _page(result: Impact) -> str:
    from geozone.report.impact_page import impact_page

    return impact_page(result)
