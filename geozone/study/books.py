"""Reading a study's inputs: the geography, and one book of policies for each peril."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace

from geozone.geography.codes import CodeMatcher, read_crosswalk
from geozone.geography.districts import Geography
from geozone.geography.neighbours import prepare_triangulation
from geozone.geography.options import MapOptions
from geozone.geography.reading import MapSource, build_geography
from geozone.glm.design import Design, build_design
from geozone.glm.fitting import Family
from geozone.glm.formula import formula_columns
from geozone.glm.libraries import FittedModel
from geozone.glm.user_models import model_columns, read_model
from geozone.messages import InputError, progress, warn
from geozone.portfolio.amounts import as_counts, has_counts
from geozone.portfolio.options import PolicyOptions
from geozone.portfolio.portfolio import PREDICTED_BY, Portfolio
from geozone.portfolio.reading import open_policies, read_portfolio
from geozone.portfolio.rows import Rows, load_rows
from geozone.portfolio.strata import warn_of_unnamed_years, with_strata
from geozone.portfolio.totals import Totals, total_by_district
from geozone.settings.loading import by_peril
from geozone.settings.options import Settings
from geozone.smoothing.stage import components
from geozone.tables.sources import TableSource
from geozone.tables.table import Table


@dataclass(frozen=True, eq=False)
class Book:
    """One peril's checked policies. ``rows`` are in memory only if some step needs them."""

    name: str
    settings: Settings
    portfolio: Portfolio
    totals: Totals
    rows: Rows | None = None
    designs: dict[str, tuple[Design, Family]] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class Inputs:
    table: Table
    geography: Geography
    crosswalk: dict[str, str]
    matcher: CodeMatcher
    books: list[Book]


def read_inputs(
    policies: TableSource,
    shapes: MapSource | None,
    settings: Settings,
    models: Mapping[str, FittedModel],
    *,
    with_rows: bool = False,
    labels: Iterable[str] = (),
) -> Inputs:
    """``models`` are the user's fitted GLMs by component; ``labels`` are further columns."""
    table = open_policies(policies, settings.subset(PolicyOptions))
    perils, labels = by_peril(settings), list(labels)
    models = {component: model for component, model in models.items() if model is not None}
    if models and len(perils) > 1:
        raise InputError("A fitted model describes one peril. Use prediction columns or formulas.")
    progress("Reading the geography")
    geography = build_geography(shapes, settings.subset(MapOptions), table)
    prepare_triangulation(geography.points)
    crosswalk = read_crosswalk(settings.crosswalk, geography.codes, settings.encoding)
    matcher = CodeMatcher(geography.codes, crosswalk, settings.prefix, strict=True)
    inputs = Inputs(table, geography, crosswalk, matcher, [])
    books = [_read_book(n, own, inputs, models, with_rows, labels) for n, own in perils.items()]
    if len({book.portfolio.has_cost for book in books}) > 1 and not settings.separate_perils:
        raise InputError("Perils combine by expected cost. Give each a cost column, or none.")
    return replace(inputs, books=books)


def _read_book(
    name: str,
    settings: Settings,
    inputs: Inputs,
    models: Mapping[str, FittedModel],
    with_rows: bool,
    labels: list[str],
) -> Book:
    table, options = inputs.table, settings.subset(PolicyOptions)
    given = {"frequency": settings.frequency_formula, "severity": settings.severity_formula}
    formulas = {component: formula for component, formula in given.items() if formula}
    if doubled := sorted(formulas.keys() & models.keys()):
        component = doubled[0]
        raise InputError(f"Give {component}_formula or {component}_model, not both.")
    factors = {column for formula in formulas.values() for column in formula_columns(formula)}
    factors |= {column for model in models.values() for column in model_columns(model, table)}
    for column in sorted(factors):
        table.require(column)
    replaced = [role for component in (*formulas, *models) for role in PREDICTED_BY[component]]
    progress(f"Totalling {table.label}{f' for {name}' if name else ''}")
    counted = has_counts(table, options, modelled=bool(replaced))
    streamed = not (replaced or with_rows or settings.family != "poisson")
    portfolio = with_strata(
        read_portfolio(table, options, without=replaced, counted=counted, streamed=streamed),
        options,
    )
    if not counted:
        portfolio = as_counts(portfolio, settings.cap, inputs.geography, inputs.matcher)
    if portfolio.period is None:
        warn_of_unnamed_years(table)
    if "severity" in {*formulas, *models} and not portfolio.has_cost:
        raise InputError("A severity model needs costs. Name them with --cost or --mean-cost.")
    totals = total_by_district(
        portfolio,
        inputs.geography,
        settings.cap,
        inputs.matcher,
        allow_unmatched=settings.allow_unmatched,
    )
    targeted = components(settings.target, totals)
    if not portfolio.has_cost and settings.target is None and not settings.claims_file:
        progress("  no cost column, so only frequency is zoned")
    for component in portfolio.components:
        if component not in {*formulas, *models} and not portfolio.has(*PREDICTED_BY[component]):
            if component in targeted:
                warn(
                    f"There is no {component} prediction or formula{f' for {name}' if name else ''}"
                    ", so the base is the portfolio mean, and other rating factors leak into the "
                    "zones."
                )
            if replaced or settings.family != "poisson":
                formulas[component] = "1"
    if "frequency" not in formulas and settings.family != "poisson":
        raise InputError("--family applies to a GLM that geozone fits. Add --frequency-formula.")
    book = Book(name, settings, portfolio, totals)
    if formulas or models or with_rows:
        rows = load_rows(portfolio, inputs.matcher, settings.decimal, sorted(factors), labels)
        every = None
        if models and totals.ledger is not None and len(totals.ledger.unmatched):
            every = load_rows(
                portfolio, inputs.matcher, settings.decimal, sorted(factors), unmatched=True
            )
        book = _with_designs(book, rows, formulas, models, every)
    if settings.joint and not book.designs:
        raise InputError("--joint estimates rating factors, so it needs --frequency-formula.")
    return book


def _with_designs(
    book: Book,
    rows: Rows,
    formulas: Mapping[str, str],
    models: Mapping[str, FittedModel],
    with_unmatched: Rows | None,
) -> Book:
    designs: dict[str, tuple[Design, Family]] = {}
    table, cap = book.portfolio.table, book.settings.cap
    for component in ("frequency", "severity"):
        if component in formulas:
            family = book.settings.family if component == "frequency" else "gamma"
            designs[component] = build_design(formulas[component], rows.factors), family
        elif component in models:
            model = read_model(models[component], component, table, rows, cap, with_unmatched)
            rows = rows.assign(**{PREDICTED_BY[component][0]: model.predictions})
            if model.design is not None:
                designs[component] = model.design, model.family
    return replace(book, rows=rows, designs=designs)
