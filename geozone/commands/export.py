"""``geozone export``."""

from dataclasses import replace
from pathlib import Path
from typing import Unpack

from geozone.messages import InputError, warn
from geozone.report.summary import export_notes, level_sentences
from geozone.settings.keywords import ExportKeywords
from geozone.settings.loading import load_settings
from geozone.settings.names import FilePath
from geozone.settings.options import Settings
from geozone.settings.public import public
from geozone.storage.folder import publish
from geozone.storage.handover import FORMATS, handover_files
from geozone.storage.model_file import MODEL, RESTATED, ModelSource, model_files, open_study
from geozone.study.instructions import balance_sentences
from geozone.study.result import Study
from geozone.study.review import reviewed
from geozone.tables.exhibits import Sheet

#: What must travel with the tables, whatever their format.
INSTRUCTIONS = "how_to_apply.txt"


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
        A summary that says how to apply the table.
    """
    settings, study = load_settings(config, options), open_study(model)
    out = _folder(model, options.get("out"))
    asked = settings.model_dump(include=settings.model_fields_set & {"base", "loss_ratio", "title"})
    stored, study = study, reviewed(study, Settings(**asked))
    sentences, beside = [level_sentences(study)[0], *balance_sentences(study)], {}
    if study.evidence is not None:
        sentences.append(
            f"Held-out evidence: {study.evidence.verdict} {study.evidence_note}".strip()
        )
    if differ := _difference(stored, study):
        warn(differ)
        study = replace(study, warnings=(*study.warnings, differ))
        sentences.append(differ)
        bare = replace(study, geography=replace(study.geography, polygons=None))
        beside[RESTATED] = model_files(replace(bare, warnings=study.warnings[:-1]))[MODEL]
    formats = settings.formats or FORMATS
    front = _sheets_for_people(study) if "xlsx" in formats else []
    files = handover_files(study, formats, export_notes(study), front) | beside
    files[INSTRUCTIONS] = _instructions(study, sentences)
    publish(out, "export", files, stored)
    return "\n".join([*sentences, f"Files in {out}: {', '.join(files)}"])


def _sheets_for_people(study: Study) -> list[Sheet]:
    from geozone.report.reviewer_sheets import reviewer_sheets

    return reviewer_sheets(study)


def _instructions(study: Study, sentences: list[str]) -> bytes:
    record = [f"{label}: {value}" for label, value in study.record.lines()]
    parts = [[study.record.title or "Rating territories"], sentences, record]
    return "\n".join("".join(f"{line}\n" for line in part) for part in parts).encode()


def _difference(stored: Study, exported: Study) -> str:
    """Why ``apply`` on the stored model would not give the exported prices, if it would not."""
    before, after = stored.zones["relativity"], exported.zones["relativity"]
    if not before.equals(after):
        ratio = stored.off_balance / exported.off_balance
        times = f"{ratio:.6g}" if exported.settings.round is None else f"about {ratio:.3g}"
        why = f"its relativities are {times} times those of the model, which is on another base"
    elif stored.settings.loss_ratio != exported.settings.loss_ratio:
        why = "its base rate is for another loss ratio"
    else:
        return ""
    return (
        f"This export differs from the stored model: {why}. To score policies at the exported "
        f"prices, give apply the export's {RESTATED}; or make the change in review, for one price "
        "everywhere."
    )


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
