"""``geozone export``."""

from pathlib import Path
from typing import Unpack

from geozone.messages import InputError
from geozone.pricing.rebasing import restated
from geozone.report.summary import export_notes, level_sentences
from geozone.settings.keywords import ExportKeywords
from geozone.settings.loading import load_settings
from geozone.settings.names import FilePath
from geozone.settings.public import public
from geozone.storage.folder import publish
from geozone.storage.handover import FORMATS, handover_files
from geozone.storage.model_file import MODEL, ModelSource, open_study
from geozone.study.result import Study


@public
def export(
    model: ModelSource, *, config: FilePath | None = None, **options: Unpack[ExportKeywords]
) -> str:
    """Write the hand-over files into ``out``, by default the model's own ``export`` folder.

    Parameters
    ----------
    model
        `Territories`, or the folder or ``model.json`` that holds them.
    config
        A TOML settings file. Keywords beat it.

    Returns
    -------
    str
        A summary that states the off-balance factor.
    """
    settings, study = load_settings(config, options), open_study(model)
    out = _folder(model, options.get("out"))
    if settings.loss_ratio and study.tariff_lines is None:
        raise InputError(
            "--loss-ratio sets a tariff's base rate, and this model has none. Fit with formulas."
        )
    study = restated(study, settings)
    files = handover_files(study, settings.formats or FORMATS, export_notes(study))
    publish(out, "export", files)
    return "\n".join([*level_sentences(study)[:2], f"Files in {out}: {', '.join(files)}"])


def _folder(model: ModelSource, out: FilePath | None) -> FilePath:
    if out is None:
        if isinstance(model, Study):
            raise InputError("export needs out: the folder to write.")
        out = (Path(model) if Path(model).is_dir() else Path(model).parent) / "export"
    if (Path(out) / MODEL).exists():
        raise InputError(
            f"{out} holds a model, whose tables export must not replace. Change --out."
        )
    return out
