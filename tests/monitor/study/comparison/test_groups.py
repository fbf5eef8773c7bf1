from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from scipy import stats

import wakewatch
from monitor.study.comparison import statistics

PERIODS = {"before": (-10, 0), "after": (0, 10)}
TABLE = "case,arm,age\na,x,30\nb,x,45\nc,x,52\nd,y,61\ne,y,38\nf,y,70\n"


@pytest.fixture(scope="module")
def marked():
    with wakewatch.Analyzer(250, measures="lz") as analyzer:
        for text in ("off", "roc", "out"):
            analyzer.gap(10)
            analyzer.mark(text)
    return analyzer.result()


@pytest.fixture(autouse=True)
def few_resamples(monkeypatch):
    monkeypatch.setattr(statistics, "N_RESAMPLES", 20)


def stepping(marked, **steps):
    """A case whose columns step from their first value to their second at the mark `roc`."""
    columns = {name: np.repeat(levels, 20) for name, levels in steps.items()}
    return replace(marked, trends=pd.DataFrame({"time_s": np.arange(40) + 1, "good_channels": 1.0, **columns}))


def compare(cases, table, tmp_path, **keywords):
    (path := tmp_path / "patients.csv").write_text(table, "utf-8")
    return wakewatch.compare(cases, align="roc", periods=PERIODS, covariates=path, **{"by": "arm"} | keywords)


def cohort(random, count):
    """Older patients are likelier to be in the later arms."""
    age = random.uniform(20, 85, count).round()
    arm = pd.qcut(age + random.normal(0, 15, count), 3, ["control", "Dex", "ketamine"]).astype(str)
    return pd.DataFrame({"arm": arm, "age": age, "sex": random.choice(["f", "m"], count)}).rename(index="p{}".format)


def test_where_age_confounds_the_arm_the_adjusted_difference_is_that_of_statsmodels(marked, tmp_path):
    random = np.random.default_rng(0)
    patients = cohort(random, 30)
    patients["a"] = (0.1 * patients.age + (patients.arm == "Dex") + random.normal(0, 0.5, 30)).round(3)
    patients["b"] = patients.a.where(random.random(30) < 0.7)
    cases = {case: stepping(marked, a=(2, 2 + row.a), b=(0, row.b)) for case, row in patients.iterrows()}
    table = patients.rename(columns={"age": "Age (years)"}).iloc[::-1].to_csv(index_label="case", sep=";", decimal=",")
    found = compare(cases, table, tmp_path, adjust="age,sex", columns="a,b")
    assert found.groups[["column", "group"]].values.tolist() == [[c, g] for c in "ab" for g in ("Dex", "ketamine")]
    for row in found.groups.itertuples():
        fit = smf.ols(f"{row.column} ~ C(arm, Treatment('control')) + age + sex", patients).fit()
        term = f"C(arm, Treatment('control'))[T.{row.group}]"
        expected = [fit.params[term], *fit.conf_int().loc[term], fit.pvalues[term]]
        assert [row.difference, row.low, row.high, row.p] == pytest.approx(expected, rel=1e-8)
        assert row.n == patients.query("arm == @row.group")[row.column].count()
    assert compare(cases, table, tmp_path, columns="a").groups.p[1] < 0.001 < 0.05 < found.groups.p[1]
    dex = found.quartiles.query("column == 'b' and period == 'after' and group == 'Dex'")
    expected = np.nanpercentile(patients.query("arm == 'Dex'").b, [50, 25, 75])
    assert dex[["median", "q1", "q3"]].values[0] == pytest.approx(expected)


def test_of_200_cohorts_with_no_effect_about_ten_have_p_under_005(marked, tmp_path):
    random = np.random.default_rng(1)
    patients = cohort(random, 18)
    changes = 0.1 * patients.age.to_numpy()[:, None] + random.normal(0, 1, (18, 200))
    cases = {
        case: stepping(marked, **{f"c{at}": (0, change) for at, change in enumerate(row)})
        for case, row in zip(patients.index, changes, strict=True)
    }
    groups = compare(cases, patients.to_csv(index_label="case"), tmp_path, adjust=["age"]).groups
    p = groups.query("group == 'ketamine'").p.dropna()
    assert (len(p), 4 <= (p < 0.05).sum() <= 17) == (200, True)


@pytest.mark.parametrize(
    ("old", "new", "keywords", "message"),
    [
        ("f,y,70\n", "", {}, "no row for f"),
        ("f,y", "f,z", {}, r"group of one patient: z \(f\)"),
        ("f,y", "f,", {}, "Line 7 .* Fill it in"),
        ("70", "7o", {"adjust": "age"}, "Line 7 .* '7o' under age"),
        ("70", "NA", {"adjust": "age"}, "Fill it in, or leave f out"),
        ("f,y,70", "f,y,70\nf,x,20", {}, "several rows for f"),
        ("y", "x", {}, "Every case has the arm x"),
        ("", "", {"adjust": "weight"}, "no single column weight. Give one of: case, arm, age"),
        ("", "", {"adjust": "Arm"}, "makes the groups"),
        ("", "", {"adjust": "case"}, "plain number, or one of a few words"),
        ("", "", {"by": None}, "--by COLUMN"),
    ],
)
def test_a_table_that_does_not_describe_the_cases_is_refused(marked, tmp_path, old, new, keywords, message):
    with pytest.raises(wakewatch.InputError, match=message):
        compare(dict.fromkeys("abcdef", stepping(marked)), TABLE.replace(old, new), tmp_path, **keywords)


def test_a_column_that_one_group_lacks_has_no_difference(marked, tmp_path):
    cases = {case: stepping(marked, a=(0, at if at > 2 else np.nan)) for at, case in enumerate("abcdef")}
    row = compare(cases, TABLE, tmp_path, columns="a").groups.iloc[0]
    assert (row.n, row[["difference", "low", "high", "p"]].isna().all()) == (3, True)


def test_a_period_between_marks_comes_first_and_a_case_without_them_is_named(marked):
    ramp = replace(marked, trends=stepping(marked).trends.assign(a=np.arange(40.0) + 1))
    cases = {"whole": ramp, "cut": replace(ramp, events=ramp.events.query("text != 'out'"))}
    found = wakewatch.compare(
        cases, align="roc", periods={"late": (10, 20)}, between={"mid": ("Off", "out")}, columns="a"
    )
    assert found.periods[["period", "median", "seconds"]].values.tolist() == [["mid", 20.5, 20], ["late", 35.5, 10]]
    assert found.left_out == {"cut": "it has no mark “out” after “Off”"}
    assert wakewatch.compare([ramp], between={"mid": ("roc", "out")}, columns="a").periods["median"].item() == 25.5


def test_values_that_the_window_greys_out_are_left_out_and_counted(marked):
    cases = [stepping(marked, alpha_hz=(10, 9), alpha_peak_db=(8, peak_db)) for peak_db in (1, 2.9, 3)]
    found = wakewatch.compare(cases, align="roc", periods=PERIODS, columns="alpha_hz")
    assert found.contrasts.n.item() == 1
    assert "20 values of alpha_hz, in the periods of 2 cases" in found.warnings[0]


def test_equal_differences_are_ties_whatever_the_subtraction_leaves(marked):
    befores, steps = np.array([1, 2, 3, 7, 11, 23, 57, 91]), np.array([1, 1, -1, 1, 2, 2, -2, 3])
    cases = [
        stepping(marked, a=(before / 10, (before + step) / 10)) for before, step in zip(befores, steps, strict=True)
    ]
    found = wakewatch.compare(cases, align="roc", periods=PERIODS, columns="a")
    assert (
        found.contrasts.p.item()
        == stats.wilcoxon(steps).pvalue
        != stats.wilcoxon((befores + steps) / 10 - befores / 10).pvalue
    )
