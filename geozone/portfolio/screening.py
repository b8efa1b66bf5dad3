"""A quick look at the district codes, before the rows are totalled."""

from dataclasses import replace

import numpy as np

from geozone.geography.codes import CodeMatcher, code_text
from geozone.limits import UNMATCHED_SHARE
from geozone.portfolio.ledger import unmatched_error, unmatched_message
from geozone.portfolio.portfolio import Portfolio

_HEAD_ROWS = 20_000
#: With this many unknown codes in the first rows, the whole column may hold millions.
_MANY_CODES = 5_000
_SAMPLED_CODES = 20_000


def ready_to_total(
    portfolio: Portfolio, matcher: CodeMatcher, *, allow_unmatched: bool
) -> Portfolio:
    """The portfolio with its codes as ``matcher`` wants them, for sums in any row order."""
    portfolio = replace(portfolio, code=matcher.code_sql(portfolio.district))
    if _starts_with_many_unknown(portfolio, matcher):
        _refuse_from_sample(portfolio, matcher, allow_unmatched)
    return portfolio


def _starts_with_many_unknown(portfolio: Portfolio, matcher: CodeMatcher) -> bool:
    table = portfolio.table
    head = f"(SELECT {portfolio.code_sql} AS code FROM source LIMIT {_HEAD_ROWS}) AS head"
    codes = table.query(
        [portfolio.district], f"SELECT DISTINCT CAST(code AS STRING) AS text FROM {head}"
    )["text"]
    if len(codes) < _MANY_CODES:
        return False
    some = codes.iloc[:: len(codes) // 500]
    unknown = matcher.match(some, numeric=table.is_numeric(portfolio.district)) < 0
    return bool(unknown.mean() * len(codes) >= _MANY_CODES)


def _refuse_from_sample(portfolio: Portfolio, matcher: CodeMatcher, allow_unmatched: bool) -> None:
    """Stop if the codes of a sample alone prove that too much of the book is unmatched.

    The sample is of codes, with all the rows of each. Its unmatched exposure, scaled up, is held
    against the exposure of the whole book. Anything near the limit is left to the ledger.
    """
    table, rows = portfolio.table, portfolio.rows_sql()
    count, total = table.query(
        portfolio.used, f"SELECT count(*) AS n, sum(exposure) AS e FROM {rows}"
    ).iloc[0]
    step = int(count) // _SAMPLED_CODES
    if step < 5 or not 0 < total < np.inf:
        return
    sample = table.query(
        portfolio.used,
        "SELECT CAST(code AS STRING) AS text, count(*) AS n, sum(exposure) AS exposure "
        f"FROM {rows} WHERE hash(code) % {step} = 0 GROUP BY code",
    ).set_axis(["code", "rows", "exposure"], axis=1)
    numeric = matcher.as_numbers(sample["code"], numeric=table.is_numeric(portfolio.district))
    lost = sample[matcher.match(sample["code"], numeric=numeric) < 0]
    # The largest codes would weigh too much when scaled up, so each counts as a typical one.
    sizes = lost["exposure"].astype(float).fillna(0)
    share = min(sizes.clip(upper=sizes.quantile(0.99)).sum() * step / total, 1)
    if len(lost) < 1000 or share < 5 * UNMATCHED_SHARE:
        return
    if allow_unmatched and len(lost) < len(sample):
        return
    lost = lost.sort_values(["exposure", "code"], ascending=[False, True])
    lost = lost.assign(district=[code_text(code, numeric=numeric) for code in lost["code"]])
    remedies = [matcher.suggest(code, numeric=numeric)[1] for code in lost["code"].head(1000)]
    size = f"about {share:.0%} of exposure, judged from one code in {step:,}"
    number = f"about {float(f'{len(lost) * step:.2g}'):,.0f} codes"
    raise unmatched_error(unmatched_message(portfolio, lost, remedies, number, size), matcher)
