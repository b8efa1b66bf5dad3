"""Time and memory of a fit from a simulated raw extract, beside the plain fit of as many rows.

The rival is the query that an analyst would write to prepare the same totals in DuckDB, with no
checks and no fit.
"""

import argparse
import resource
import sys
import tempfile
from pathlib import Path

import duckdb
from common import GEOZONE, measure, show

AS_OF = "2025-12-31"
RAW = (
    f"--start start_date --end end_date --as-of {AS_OF} --policy-key policy --claim-id claim "
    "--loss-date loss_date"
).split()
BY_HAND = f"""
import duckdb, sys
policies, payments = (duckdb.sql("FROM '" + path + "'") for path in sys.argv[1:])
duckdb.sql('''SELECT district, year, sum(days) / 365.25, sum(days * pred_frequency) / 365.25 FROM
    (SELECT *, least(end_date, make_date(year, 12, 31), DATE '{AS_OF}')
        - greatest(start_date, make_date(year, 1, 1)) + 1 AS days
    FROM (SELECT *, unnest(range(year(start_date), year(end_date) + 1)) AS year FROM policies))
    WHERE days > 0 GROUP BY ALL''').fetchall()
duckdb.sql('''SELECT district, year(loss_date), count(*), sum(cost) FROM policies JOIN
    (SELECT policy, claim, loss_date, sum(cost) AS cost FROM payments GROUP BY ALL) AS claims
    ON claims.policy = policies.policy AND loss_date BETWEEN start_date AND end_date
    GROUP BY ALL''').fetchall()
"""


def write_files(folder: Path, rows: int, kind: str) -> None:
    """Four yearly terms to a policy, shuffled. One term in 48 has a claim, paid in three parts."""

    def uniform(salt: str) -> str:
        return f"(hash({salt}) % 1000000 / 1e6)"

    duckdb.sql("SET enable_progress_bar = false")
    duckdb.sql(f"""
        CREATE OR REPLACE VIEW terms AS
        SELECT n, printf('P%08d', p) AS policy, printf('%05d', hash(p, 1) % 900) AS district,
            CAST(opened + to_years(k) AS DATE) AS start_date,
            CAST(opened + to_years(k + 1) AS DATE) - 1 AS end_date,
            round(0.015 + 0.012 * {uniform("n, 2")}, 5) AS pred_frequency,
            round(2000 + 1000 * {uniform("n, 3")}) AS pred_mean_cost,
            start_date + CAST(floor(364 * {uniform("n, 4")}) AS INT) AS loss_date,
            loss_date <= DATE '{AS_OF}' AND {uniform("n, 5")}
                < pred_frequency * (0.85 + hash(p, 1) % 900 / 2400) AS claimed,
            round(-pred_mean_cost * ln(1 - {uniform("n, 6")}) + 1, 2) AS cost
        FROM (SELECT n, n // 4 AS p, CAST(n % 4 AS INT) AS k,
            DATE '2021-01-01' + CAST(hash(n // 4) % 730 AS INT) AS opened
            FROM (SELECT i * 1000003 % {rows} AS n FROM range({rows}) AS numbers(i)))
    """)
    rated = "policy, district, pred_frequency, pred_mean_cost"
    for name, sql in {
        "raw": f"SELECT {rated}, start_date, end_date FROM terms",
        "plain": f"SELECT {rated}, round((end_date - start_date + 1) / 365.25, 4) AS exposure, "
        "CAST(claimed AS INT) AS claims, cost * claims AS cost FROM terms",
        "payments": "SELECT printf('C%08d', n) AS claim, policy, loss_date, round(cost / 3, 2) AS "
        "cost FROM terms, range(3) WHERE claimed",
        "centres": "SELECT printf('%05d', i) AS district, 50 + i // 30 / 20 AS lat, "
        "4 + i % 30 / 20 AS lon FROM range(900) AS numbers(i)",
    }.items():
        duckdb.sql(f"COPY ({sql}) TO '{folder / name}.{kind}'")


def timed(label: str, *command: object) -> dict[str, object]:
    """The best time of three runs, and their mean processor time."""
    before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    seconds, memory = measure(*command, repeats=3)
    processor = (sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before) / 3
    return {"run": label, "seconds": seconds, "CPU seconds": processor, "GB": memory}


def compare(folder: Path, rows: int, kind: str) -> None:
    write_files(folder, rows, kind)
    raw, plain, payments, centres = (
        folder / f"{name}.{kind}" for name in ("raw", "plain", "payments", "centres")
    )
    fit = [*GEOZONE, "fit", "--shapes", centres, "--no-report", "--out", folder / "model"]
    count = duckdb.sql(f"SELECT count(*) FROM '{payments}'").fetchall()[0][0]
    show(
        f"{rows:,} rows and {count:,} payments, {kind}",
        [
            timed("plain fit", *fit, plain),
            timed("fit from the extract", *fit, raw, "--claims-file", payments, *RAW),
            timed("totals alone, by hand", sys.executable, "-c", BY_HAND, raw, payments),
        ],
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=16_000_000)
    parser.add_argument("--formats", default="parquet,csv")
    arguments = parser.parse_args()
    for kind in arguments.formats.split(","):
        with tempfile.TemporaryDirectory() as name:
            compare(Path(name), arguments.rows, kind)
