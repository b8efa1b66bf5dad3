"""Options that cannot change a run, given the others. Each is reported, never ignored."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass

from geozone.messages import flag, warn
from geozone.settings.options import Settings, options_in

#: Options, and the words that follow "has no effect".
_Unused = Iterator[tuple[Iterable[str], str]]


@dataclass(frozen=True)
class Run:
    """What a study turned out to have, beyond its settings."""

    validates: bool
    has_shapes: bool
    has_glm: bool
    has_counts: bool
    has_costs: bool
    has_periods: bool
    has_accounts: bool


def warn_of_unused_options(
    settings: Settings, given: Mapping[str, object], *, workbook: bool, run: Run | None = None
) -> None:
    """``given`` has the flags and keywords. ``workbook`` says whether the policies are in one.

    A settings file also serves other commands, so only its options of the fit itself count.
    """
    for_this_run = {key for key, value in given.items() if value is not None and value is not False}
    _warn(_in_any_command(settings, workbook), for_this_run)
    if run is not None:
        _warn(_shared_with_other_commands(settings, run), for_this_run)
        _warn(_of_the_fit(settings, run), set(settings.chosen()))


def _warn(unused: _Unused, asked: set[str]) -> None:
    for options, reason in unused:
        for option in options:
            if option in asked:
                warn(f"{flag(option)} has no effect {reason}.")


def _in_any_command(settings: Settings, workbook: bool) -> _Unused:
    if not workbook:
        yield ("sheet",), "as the table is not a workbook"
    if not (settings.period or settings.start):
        yield ("period_unit", "date_order"), "without --period or cover dates"
    if settings.no_report:
        yield ("street_map",), "with --no-report"


def _of_the_fit(settings: Settings, run: Run) -> _Unused:
    if settings.method not in ("auto", "mrf") and not run.has_periods:
        yield ("neighbours", "no_urbanity"), f"with --method {settings.method}"
    if not run.has_periods:
        yield ("keep_events",), "without several periods, which --period names"
    if not settings.perils:
        yield ("separate_perils",), "without perils, which a settings file lists"
    if not run.has_costs:
        yield ("cap", "pred_mean_cost"), "without costs"


def _shared_with_other_commands(settings: Settings, run: Run) -> _Unused:
    if not run.validates:
        splitting = [option for option in options_in("Validation") if option != "group"]
        yield (*splitting, "by", "resamples", "seed"), "without --validate"
    if not run.validates and not run.has_accounts:
        yield ("group",), "here, as no account is large enough to move a district"
    if not run.has_periods:
        yield ("period",), "as the book has only one period"
    if not run.has_glm:
        yield ("loss_ratio",), "without a tariff, which needs --frequency-formula or a fitted model"
    if run.has_counts:
        yield ("premium",), "on a fit to claim counts. To zone by premium, leave the counts out"
    if not run.has_shapes:
        yield ("shape_name", "layer"), "without --shapes"
    if not settings.covariates:
        yield ("district_table",), "without --covariates"
