import json

import numpy as np
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf

import geozone
from geozone import InputError

TOUCH = "open('marker', 'w')"


@pytest.mark.parametrize(
    "term",
    [
        f"I(age + len(str({TOUCH})))",
        f"{{{TOUCH}}}",
        f"bs(age, df={TOUCH})",
        "I(__import__('os').mkdir('marker'))",
        "I(age.to_csv('marker'))",
        "np.savetxt('marker', age)",
        "I(np.lib.npyio.savetxt('marker', age))",
        "I(age.pipe(np.log))",
        "I(age.__class__)",
        f"I((lambda: {TOUCH})())",
        f"I([{TOUCH} for x in age])",
        f"I(f'{{open(chr(97), chr(119))}}' == {TOUCH})",
        f"I(age + ('`' == {TOUCH}) + ('`' == 1))",
        "I(`open`('marker', 'w'))",
        """C(vehicle, levels=["+open('marker','w').name+"])""",
        "scale(age, _state=1)",
        "np.log(age, out=age)",
        "lag(age)",
        "I(age + 9**9**9)",
        "I(age + abs(9)**abs(999999999))",
        "I('x' * 10**12)",
        "poly(age, 10**9)",
    ],
)
def test_a_formula_in_a_settings_file_runs_no_code(files, cli, term):
    (files / "study.toml").write_text(f"frequency_formula = {json.dumps(f'vehicle + {term}')}")
    printed = cli("fit policies.csv --shapes shapes.gpkg --config study.toml --out out", status=2)
    assert "is not allowed" in printed.err
    assert not (files / "marker").exists()


def test_a_formula_in_a_model_file_runs_no_code(formula_model, files, cli):
    formula_model.save("study", no_report=True)
    path = files / "study/model.json"
    text = path.read_text().rpartition(',"checksum"')[0] + "}"  # as a forger would leave it
    assert "log(age)" in text
    path.write_text(text.replace("log(age)", f"I({TOUCH})"))
    cli("apply study policies.csv --out scored.csv")
    cli("impact study policies.csv --current study --out impact --no-report")
    assert not (files / "marker").exists()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("term", "values"),
    [
        ("np.sqrt(`driver age`)", lambda rows: rows.age**0.5),
        ("log(Q('driver age'))", lambda rows: np.log(rows.age)),
        ("I(age**2 / 10**3)", lambda rows: rows.age**2 / 1000),
        ("np.clip(age, 25, 70)", lambda rows: rows.age.clip(25, 70)),
        ("np.where((age < 25) | (age > 75), 1, 0)", lambda rows: ~rows.age.between(25, 75)),
        ("I(vehicle == 'sport')", lambda rows: rows.vehicle == "sport"),
        ("np.where(age < 25, 'young', 'old')", lambda rows: rows.age < 25),
        ("C(np.clip(age, 40, 43))", lambda rows: rows.age.clip(40, 43).astype(str)),
        ("bs(np.log(age), df=1, degree=1)", lambda rows: np.log(rows.age)),
        ("I(1 / age)", lambda rows: 100 / rows.age),
        ("I(age / 1e6)", lambda rows: rows.age),
        ("C(np.digitize(age, [30, 60]))", lambda rows: (rows.age // 30).astype(str)),
    ],
)
def test_the_usual_transforms_equal_a_column_made_by_hand(book, fit, term, values):
    rows = book.policies.assign(made=values, **{"driver age": book.policies["age"]})
    first, second = (
        fit(rows, frequency_formula=formula, method="raw").districts["pred_claims"].to_numpy()
        for formula in (term, "made")
    )
    assert first == pytest.approx(second, rel=1e-6)


def test_a_reference_level_is_that_of_statsmodels(book, fit):
    formula = "C(vehicle, Treatment('sport')) + C(year, Treatment(reference=2024))"
    rows = book.policies
    options = {"family": sm.families.Poisson(), "exposure": rows["exposure"]}
    expected = smf.glm(f"claims ~ {formula}", rows, **options).fit().params.to_numpy()
    found = fit(frequency_formula=formula).coefficients.query("model == 'base'")
    assert found["estimate"].to_numpy() == pytest.approx(expected, abs=1e-6)
    with pytest.raises(InputError, match="has no level 'van'"):
        fit(frequency_formula="C(vehicle, Treatment('van'))")
    with pytest.raises(InputError, match="also used as a number"):
        fit(frequency_formula="C(year, Treatment(2024)) + age:year")


def test_a_model_fitted_in_python_may_call_anything(book, fit):
    formula, rows = "np.cbrt(age)", book.policies
    options = {"family": sm.families.Poisson(), "exposure": rows["exposure"]}
    model = smf.glm(f"claims ~ {formula}", rows, **options).fit()
    result = geozone.fit(rows, book.geography, frequency_model=model, target="frequency")
    expected = model.fittedvalues.groupby(rows["district"]).sum().to_numpy()
    assert result.districts["pred_claims"].to_numpy() == pytest.approx(expected, rel=1e-6)
    with pytest.raises(InputError, match="is not allowed"):
        fit(frequency_formula=formula)
