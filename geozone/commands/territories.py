"""The result that users hold: a study, with the means to map, apply and save it."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from functools import cached_property
from typing import TYPE_CHECKING, Unpack, overload

import pandas as pd

from geozone.commands.apply import FrameType, scored
from geozone.commands.outputs import study_files
from geozone.commands.record import validation_of
from geozone.pricing.lookup import Quote, Quotes
from geozone.report.summary import summary_text
from geozone.settings.keywords import ApplyKeywords
from geozone.settings.names import FilePath
from geozone.settings.public import public
from geozone.storage.folder import publish
from geozone.study.result import Study
from geozone.tables.sources import Frame, TableSource

if TYPE_CHECKING:
    import folium

    from geozone.evaluation.validation import Validation


@dataclass(frozen=True, eq=False, repr=False)
class Territories(Study):
    """Zones and their relativities, as `geozone.fit` returns them and `geozone.load` reads them.

    ``docs/python.md`` lists the attributes that are public.
    """

    @classmethod
    def of(cls, study: Study) -> "Territories":
        return cls(**{f.name: getattr(study, f.name) for f in fields(Study)})

    @cached_property
    def validation(self) -> "Validation | None":
        """The held-out evidence, if the fit was asked for it."""
        return validation_of(self)

    def __repr__(self) -> str:
        text = summary_text(self)
        return text if self.validation is None else f"{text}\n\n{self.validation.verdict}"

    @public
    def map(self, layer: str = "zones") -> "folium.Map":
        """A folium map of zones, combined, frequency, severity, raw, exposure or uncertainty.

        A fit that was given ``current`` also has the layers present and change.
        """
        from geozone.report.leaflet import notebook_map

        return notebook_map(self, layer)

    @overload
    def apply(
        self,
        policies: TableSource,
        *,
        out: FilePath,
        config: FilePath | None = None,
        **options: Unpack[ApplyKeywords],
    ) -> None: ...
    @overload
    def apply(
        self,
        policies: FilePath,
        *,
        out: None = None,
        config: FilePath | None = None,
        **options: Unpack[ApplyKeywords],
    ) -> pd.DataFrame: ...
    @overload
    def apply(
        self,
        policies: FrameType,
        *,
        out: None = None,
        config: FilePath | None = None,
        **options: Unpack[ApplyKeywords],
    ) -> FrameType: ...
    @public
    def apply(
        self,
        policies: TableSource,
        *,
        out: FilePath | None = None,
        config: FilePath | None = None,
        **options: Unpack[ApplyKeywords],
    ) -> Frame | None:
        """The same rows with their zones and relativities.

        Parameters
        ----------
        policies, out, config
            As for `geozone.apply`.
        """
        return scored(self, policies, config, {"out": out, **options})

    @cached_property
    def _quotes(self) -> Quotes:
        return Quotes(self)

    def lookup(self, code: str | int | float | None) -> Quote:
        """One code's zone and relativities, as `apply` gives them, quickly enough for quoting.

        An unknown code gets the neutral zone, and its ``zone_source`` says so.
        """
        return self._quotes.of(code)

    @public
    def save(self, out: FilePath, *, no_report: bool = False) -> None:
        """Write the tables, the model and, unless ``no_report``, the report into ``out``."""
        save_territories({"": self}, out, report=not no_report)


def save_territories(models: Mapping[str, Territories], out: FilePath, *, report: bool) -> None:
    """Write each model into the subfolder of its name; the name '' is ``out`` itself."""
    files: dict[str, bytes] = {}
    for name, model in models.items():
        own = study_files(model, model.validation, report=report)
        files |= {f"{name}/{file}" if name else file: data for file, data in own.items()}
    publish(out, "fit", files, models)
