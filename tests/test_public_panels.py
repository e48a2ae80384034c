"""A new user's first session, on panels that other packages ship, as they come. The chains are short, to be quick."""

import numpy as np
import pandas as pd
import pytest

import bgfe

pytestmark = pytest.mark.filterwarnings("ignore::bgfe.ConvergenceWarning")
PANELS = {  # the formula, the unit and the time
    "wage_panel": ("lwage ~ lag(lwage)", "nr", "year"),
    "jobtraining": ("lemploy ~ lag(lemploy)", "fcode", "year"),
    "munnell": ("UNEMP ~ lag(UNEMP) + lag(log(GSP))", "STATE", "YR"),
    "grunfeld": ("invest ~ lag(value) + lag(capital)", "firm", "year"),
}


def load_panel(name):
    if name == "grunfeld":
        return pytest.importorskip("statsmodels.datasets.grunfeld").load_pandas().data
    return pytest.importorskip(f"linearmodels.datasets.{name}").load()


@pytest.mark.parametrize("name", PANELS)
def test_first_session(name, tmp_path):
    (formula, unit, time), data = PANELS[name], load_panel(name)
    model = {"unit": unit, "time": time, "draws": 50, "burn": 100, "thin": 1, "chains": 2, "seed": 0, "progress": False}
    past = data[data[time] < data[time].max()]
    fit = bgfe.fit(formula, past, **model)
    assert "Convergence" in str(fit.summary())
    assert "Group" in bgfe.compare([bgfe.fit(formula, past, groups="pooled", **model), fit]).to_latex()
    fit.save(tmp_path / "fit.nc")
    forecast = bgfe.load(tmp_path / "fit.nc").forecast()
    pd.testing.assert_frame_equal(forecast.frame(), fit.forecast().frame(), check_exact=True)
    assert set(forecast.frame()[time]) == {data[time].max()}
    assert forecast.score(data)["rmsfe"] < data[formula.split()[0]].std()


def test_a_pooled_fit_is_least_squares():
    data = load_panel("munnell")
    ols = pytest.importorskip("statsmodels.formula.api").ols
    formula = "np.log(GSP) ~ np.log(P_CAP) + np.log(PC) + np.log(EMP) + UNEMP"
    fit = bgfe.fit(formula, data, unit="STATE", time="YR", groups="pooled", burn=50, thin=1, seed=0, progress=False)
    expected, found = ols(formula, data).fit(), fit.coefficients().query("kind == 'grouped'")
    assert np.all(np.abs(found["mean"].to_numpy() - expected.params) < 0.1 * expected.bse)  # 6 Monte Carlo errors
    np.testing.assert_allclose(found["sd"], expected.bse, rtol=0.06)
