"""A saved fit comes back whole, and a bad file is refused."""

import copy
import datetime
import json
import os
import re
import subprocess
import sys
import uuid
import warnings
from decimal import Decimal
from pathlib import Path

import h5py
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import xarray
from saved.make import answers
from saved.misread import make as misread

import bgfe
from bgfe.storage import fit_file as storage
from bgfe.storage.archive import read_archive, to_bytes
from bgfe.storage.columns import read_label, write_label
from bgfe.storage.sampled_file import replaced

pytestmark = pytest.mark.filterwarnings("ignore::bgfe.ConvergenceWarning")
SAVED = Path(__file__).with_name("saved")
LINKED, KNOWN = SAVED / "version_1_linked.nc", SAVED / "version_1_known.nc"
SHORT = {"draws": 12, "burn": 10, "thin": 1, "chains": 2, "progress": False, "n_jobs": 1}
N, T = 6, 9
RICHER = [{"errors": "student"}, {"coefficients": "random"}, {"membership": "first(y)"}]

IDS = {
    "text": ["007", "7", "NA", "Côte d'Ivoire", "東京", "a/b\0\n"],
    "integers": [-3, 0, 7, 10, 2**53 + 1, 2**62],
    "nullable": pd.array([5, 4, 3, 2, 1, 0], dtype="Int32"),
    "floats": [0.1, 1.5, 2.25, 1 / 3, 1e-20, 7.0],
    "categorical": pd.Categorical(list("fedcba"), list("zfedcba"), ordered=True),
    "dates": pd.date_range("2001-01-01", periods=N, freq="100D", tz="America/New_York"),
    "periods": pd.period_range("1990", periods=N, freq="Y"),
    "tuples": [(letter, number) for letter in "ab" for number in (1, 2, 3)],
}
TIMES = {
    "years": (np.arange(1960, 1960 + 5 * T, 5), None),
    "stated step": (np.arange(200001, 200001 + T), 1),
    "text": ([f"2020M{month:02}" for month in range(1, T + 1)], None),
    "fiscal quarters": (pd.period_range("2019Q3", periods=T, freq="Q-MAR"), None),
    "month ends": (pd.date_range("2019-11-30", periods=T, freq="ME"), None),
    "business days": (pd.bdate_range("2021-03-03", periods=T), None),
    "dates as weeks": (pd.date_range("2021-03-03", periods=T, freq="7D"), "W"),
    "days in a zone": (pd.date_range("2021-03-24", periods=T, freq="D", tz="Europe/Paris"), None),
    "hours in a zone": (pd.date_range("2021-10-31", periods=T, freq="h", tz="Europe/Paris"), None),
    "dates": ([datetime.date(2000 + year, 7, 1) for year in range(T)], None),
    "categorical": (pd.Categorical(range(2001, 2001 + T)), None),
    "cross-section": (None, None),
}


def make_frame(ids, times, rng):
    length = 1 if times is None else T
    frame = pd.DataFrame({"the id": pd.Series(ids).repeat(length).reset_index(drop=True)})
    if times is not None:
        frame["t"] = pd.Series(times).take(np.tile(np.arange(T), N)).reset_index(drop=True)
    frame["x/é"] = rng.normal(size=len(frame))
    frame["y"] = np.repeat(np.arange(N) % 2 * 3, length) + frame["x/é"] + rng.normal(size=len(frame))
    return frame


def make_links(kind, ids):
    ids = list(ids)
    pairs = {"unit_a": [ids[0], ids[1], ids[2]], "unit_b": [ids[2], ids[4], ids[3]], "accuracy": [1, 1, 0.7]}
    listed = bgfe.Constraints.from_pairs(pd.DataFrame(pairs).assign(link=["same", "different", "same"]))
    blocks = bgfe.Constraints.from_groups(dict(zip(ids, ["p", "p", 2, 2, None, 3.5], strict=True)), same=0.8)
    if kind == "weights":
        weights, labels = np.cos(np.add.outer(range(N), range(N))), pd.Index(ids, tupleize_cols=False)
        return bgfe.Constraints.from_weights(pd.DataFrame(weights, labels, labels))
    if kind == "by block":
        return bgfe.Constraints.from_groups(dict(zip(ids, "ababcc", strict=True)), {"a": 1, "b": 0.7}, {("a", "c"): 1})
    return {"none": None, "pairs": listed, "groups": blocks, "sum": blocks + listed + blocks}[kind]


def results(fit):
    found = {name: getattr(fit, name)() for name in ("partition", "n_groups", "similarity", "coefficients")}
    found |= {name: getattr(fit, name)() for name in ("unit_coefficients", "diagnostics", "strength_path")}
    found |= {"overruled": fit.overruled_links(0.9), "effect": fit.effect("2 * a", {"a": "Intercept"}, by="unit")}
    found["plain"] = [str(fit.summary()), fit.prior, fit.strength, fit.evidence(), fit.credible_ball().radius]
    return found


def assert_same(fit, again, new_data=None):
    for (name, expected), found in zip(results(fit).items(), results(again).values(), strict=True):
        if name == "plain":
            assert found == expected
        else:
            pd.testing.assert_frame_equal(pd.DataFrame(found), pd.DataFrame(expected), check_exact=True, obj=name)
    assert again.posterior.identical(fit.posterior)
    assert again.extend(3, progress=False, n_jobs=1).posterior.identical(fit.extend(3, progress=False).posterior)
    if fit._target.panel.time:
        forecasts = [each.forecast(new_data, horizon=1 if new_data is not None else 2).frame() for each in (fit, again)]
        pd.testing.assert_frame_equal(*forecasts, check_exact=True)


def round_trip(fit, folder):
    fit.save(folder / "fit.nc")
    with warnings.catch_warnings(action="error"):
        return bgfe.load(folder / "fit.nc")


@pytest.mark.parametrize("seed", range(len(TIMES)), ids=list(TIMES))
def test_round_trip_of_random_models(seed, tmp_path):
    rng, (times, step) = np.random.default_rng(seed), list(TIMES.values())[seed]
    ids = list(IDS.values())[seed % len(IDS)]
    frame = make_frame(ids, times, rng)
    model = {"common": "`x/é`"}
    if times is not None:
        frame.loc[rng.integers(N) * T + 3, "y"] = np.nan
        frame = frame.drop(index=rng.integers(N) * T + 5)
        model = {"time": "t", "step": step, "common": "lag(y)", "individual": rng.choice([None, "lag(`x/é`, 2)"])}
    links = make_links(["sum", "pairs", "groups", "weights", "by block", "none", "none"][seed % 7], ids)
    model |= {"constraints": links, "strength": [0.3, [0, 0.1, 1]][rng.integers(2)]}
    model |= {"groups": dict(zip(ids, "abbccc", strict=True)) if seed % 7 == 6 else None}
    model |= {"variance": rng.choice(["group", "common"]), "sampler": rng.choice(["slice", "split-merge"])}
    model |= {"prior": [None, bgfe.Prior(concentration=0.7, spread=2), bgfe.Prior.paper()][rng.integers(3)]}
    fit = bgfe.fit("y ~ 1", frame.sample(frac=1, random_state=seed), unit="the id", seed=2**70 + seed, **model, **SHORT)
    assert_same(fit, round_trip(fit, tmp_path))


@pytest.mark.parametrize("model", RICHER, ids=str)
def test_round_trip_of_richer_models(model, tmp_path):
    frame = make_frame(IDS["text"], np.arange(T), np.random.default_rng(0))
    fit = bgfe.fit("y ~ lag(y)", frame, unit="the id", time="t", seed=0, **model, **SHORT)
    assert_same(fit, round_trip(fit, tmp_path))
    for name in set(fit._draws) - set(bgfe.load(KNOWN)._draws):
        archive = storage.to_archive(fit)
        del archive.groups["posterior"][name]
        refused(to_bytes(archive), "does not hold a valid fit", tmp_path)


def test_a_loaded_fit_draws_the_same_pictures(tmp_path):
    def pixels(fit, name, *arguments):
        figure, ax = plt.subplots(figsize=(4, 3), dpi=40)
        getattr(fit.plot, name)(*arguments, ax=ax)
        figure.canvas.draw()
        image = np.array(figure.canvas.buffer_rgba())
        plt.close(figure)
        return image

    frame = make_frame(list("abcdef"), TIMES["fiscal quarters"][0], np.random.default_rng(0))
    links = make_links("groups", "abcdef")
    fit = bgfe.fit("y ~ lag(y)", frame, unit="the id", time="t", constraints=links, strength=[0, 1], seed=0, **SHORT)
    again = round_trip(fit, tmp_path)
    for plot in [
        ["similarity"],
        ["coefficients", "lag(y)"],
        ["paths"],
        ["forecast", "a"],
        ["strength"],
        ["prior_groups"],
    ]:
        assert np.array_equal(pixels(fit, *plot), pixels(again, *plot)), plot


def test_learned_transforms_and_categories_forecast_the_same(tmp_path):
    rng = np.random.default_rng(0)
    frame = make_frame(IDS["text"], np.arange(T), rng)
    frame["bin"] = pd.cut(rng.random(len(frame)), [0, 0.5, 1])
    frame["size"] = pd.Categorical(rng.choice(["S", "L"], len(frame)), ["S", "M", "L"], ordered=True)
    frame["flag"], frame["code"] = rng.random(len(frame)) < 0.5, rng.choice(["01", "1"], len(frame))
    frame["day"] = rng.choice([datetime.date(2020, 1, 1), datetime.date(2021, 1, 1)], len(frame))
    frame.loc[2, ["code", "size"]] = None
    common = "poly(`x/é`, 2) + C(bin) + size + C(flag) + C(code, Treatment('1')) + C(day)"
    fit = bgfe.fit("y ~ scale(lag(y))", frame[frame["t"] < T - 1], unit="the id", time="t", common=common, **SHORT)
    assert_same(fit, round_trip(fit, tmp_path), frame[frame["t"] == T - 1].drop(columns="y"))


def test_a_dropped_unit_is_remembered_without_a_second_warning(tmp_path):
    frame = make_frame(IDS["integers"], np.arange(T), np.random.default_rng(0)).iloc[T - 1 :]
    with pytest.warns(bgfe.DataWarning, match="Links to units"):
        fit = bgfe.fit(
            "y ~ lag(y)", frame, unit="the id", time="t", constraints=make_links("sum", IDS["integers"]), **SHORT
        )
    fit = fit.extend(5, progress=False)
    assert_same(fit, round_trip(round_trip(fit, tmp_path), tmp_path))


@pytest.mark.parametrize(
    "label",
    [True, -0.0, float("inf"), "\ud800", b"\xff", Decimal("1.10"), uuid.UUID(int=5), datetime.time(9, 30)]
    + [pd.Timedelta("36h"), pd.Timestamp("2020-01-01 00:00:00.000000001"), pd.Timestamp("2020-01-01T00:00+05:30")]
    + [pd.Period("2020-03-04", "W-WED"), pd.Interval(pd.Timestamp("2020"), pd.Timestamp("2021"), "left")],
    ids=ascii,
)
def test_rare_labels(label):
    assert repr(read_label(json.loads(json.dumps(write_label(label), allow_nan=False)))) == repr(label)


def test_a_zone_from_dateutil_keeps_its_name():
    moment = pd.Timestamp("2020-07-01", tz="dateutil/Europe/London")
    again = read_label(write_label(moment))
    assert again == moment and str(again) == str(moment)


def test_a_label_that_cannot_be_saved_leaves_no_file(tmp_path):
    links = bgfe.Constraints.from_groups({"007": frozenset("a"), "7": frozenset("a")})
    frame = make_frame(IDS["text"], np.arange(T), np.random.default_rng(0))
    fit = bgfe.fit("y ~ 1", frame, unit="the id", time="t", constraints=links, strength=1, **SHORT)
    with pytest.raises(bgfe.InputError, match="Cannot save the label .* frozenset"):
        fit.save(tmp_path / "fit.nc")
    assert not list(tmp_path.iterdir())


# Files of earlier releases


def assert_recorded(found, path, precision=1e-8):
    for name, table in json.loads(path.with_suffix(".json").read_text()).items():
        tolerance = 1e-3 if name in ("forecast", "evidence") else precision  # these two involve numerical integration
        for column, values in table.items():
            assert found[name][column] == pytest.approx(values, abs=tolerance), (name, column)


@pytest.mark.parametrize("path", sorted(SAVED.glob("*.nc")), ids=lambda path: path.stem)
def test_committed_files_give_their_recorded_answers(path):
    with warnings.catch_warnings(action="error"):
        fit = bgfe.load(path)
    assert_recorded(answers(fit), path)
    assert "Škoda" in str(fit.summary())
    assert fit.extend(5, progress=False).posterior.sizes["draw"] == 45


MISREADINGS = {
    "minus_in_outcome": r"outcome is 'y', not 'y - lag\(y\)'",
    "minus_in_terms": r"there is no 'lag\(x\)' before it",
    "ordered_comparison": r"lag\(grade\) >= 'medium'.*by the alphabet",
    "ordered_membership": "size > 'low'.*by the alphabet",
    "packed_weeks": "packed into integers.*weeks",
    "quarters_as_months": "read as months.*If they are quarters",
    "school_years": "read as months.*school years",
    "stata_weeks": r"1 day apart, not 1 week \(Stata",
    "six_day_week": "1 day apart, not 1 working day.*Sat",
    "holiday": "2021-04-02.*holidays",
    "mistyped_year": "mistyped for firm 'a' in 20012",
}


@pytest.mark.parametrize("name", misread.CASES)
def test_a_misread_fit_keeps_its_answers_and_says_what_was_misread(name, tmp_path):
    path = SAVED / "misread" / f"{name}.nc"
    extended = []
    for source in (path, tmp_path / "again.nc"):
        with warnings.catch_warnings(record=True, action="always") as caught:
            fit = bgfe.load(source)
        assert [each.category for each in caught] == [bgfe.DataWarning] * (name in MISREADINGS)
        assert all(re.search(f"misread.*{MISREADINGS[name]}", str(each.message)) for each in caught), caught[0]
        assert ("misread" in " ".join(fit._target.panel.notes())) == (name in MISREADINGS)
        with warnings.catch_warnings(action="ignore", category=bgfe.DataWarning):
            assert_recorded(misread.answers(fit, name), path, precision=2e-6)
        extended.append(fit.extend(3, progress=False, n_jobs=1).posterior)
        fit.save(tmp_path / "again.nc")
    assert extended[0].identical(extended[1]) and extended[0].isel(draw=slice(10))["group"].equals(
        fit.posterior["group"]
    )


def test_an_infinite_prior_variance_is_written_as_text():
    prior = {"individual_var": {"inf": np.inf, "x": 2.0}, "common_var": np.inf, "centre": None}
    text = json.dumps(replaced(prior, np.inf, "inf"), allow_nan=False)
    assert replaced(json.loads(text), "inf", np.inf) == prior


def test_every_version_has_a_committed_file():
    assert {int(path.stem.split("_")[1]) for path in SAVED.glob("*.nc")} == set(range(1, storage.FORMAT_VERSION + 1))


def test_migrations_run_in_order_from_the_version_of_the_file(monkeypatch, tmp_path):
    def times(factor):
        def migrate(archive):
            archive.description["settings"]["seed"] = 10 * archive.description["settings"]["seed"] + factor
            return archive

        return migrate

    monkeypatch.setattr(storage, "MIGRATIONS", [times(2), times(3)])
    monkeypatch.setattr(storage, "FORMAT_VERSION", 3)
    old = bgfe.load(KNOWN)
    assert "seed 123" in str(old.summary()) and "seed 123" in str(round_trip(old, tmp_path).summary())


def test_arviz_opens_the_file(tmp_path):
    arviz = pytest.importorskip("arviz")
    fit = bgfe.load(LINKED)
    fit.save(tmp_path / "fit.nc")
    opened = arviz.from_netcdf(tmp_path / "fit.nc")
    xarray.testing.assert_equal(opened.posterior, fit.posterior)
    mean = arviz.summary(opened, var_names=["common"], kind="stats", round_to="none").loc["common[lag(y)]", "mean"]
    assert mean == pytest.approx(float(fit.posterior["common"].mean()))


def test_a_file_copied_by_another_tool_still_opens(tmp_path):
    with xarray.open_datatree(LINKED, engine="h5netcdf") as tree:
        tree.to_netcdf(tmp_path / "copy.nc", engine="h5netcdf")
    assert answers(bgfe.load(tmp_path / "copy.nc")) == answers(bgfe.load(LINKED))


# Writing

STALLED_SAVE = """
import builtins, io, os, sys
import bgfe
from bgfe.storage import archive

def stall(*_):
    print("stalled", flush=True)
    sys.stdin.read()

class Stalling(io.FileIO):
    def write(self, content):
        super().write(content[: len(content) // 2])
        stall()

fit = bgfe.load(sys.argv[1])
if sys.argv[3] == "writing":
    archive.open = Stalling
else:
    os.replace = stall
fit.save(sys.argv[2])
"""


@pytest.mark.parametrize("moment", ["writing", "renaming"])
def test_killing_the_process_leaves_the_earlier_file_whole(moment, tmp_path):
    path = tmp_path / "fit.nc"
    bgfe.load(KNOWN).save(path)
    before, command = path.read_bytes(), [sys.executable, "-c", STALLED_SAVE, LINKED, path, moment]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as child:
        said = child.stdout.readline()
        child.kill()
    assert said == "stalled\n" and child.returncode != 0
    assert [each.stat().st_size > 0 for each in tmp_path.glob(".*.tmp")] == [True]
    assert path.read_bytes() == before and "as given" in str(bgfe.load(path).summary())


def test_a_full_disk_leaves_the_earlier_file_and_no_litter(monkeypatch, tmp_path):
    def full(_):
        raise OSError("No space left on device")

    (tmp_path / "fit.nc").write_text("earlier")
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(OSError, match="No space"):
        bgfe.load(KNOWN).save(tmp_path / "fit.nc")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["earlier"]


@pytest.mark.skipif(os.name != "posix", reason="needs POSIX permissions and links")
def test_saving_keeps_links_and_permissions(tmp_path):
    real, link = tmp_path / "real.nc", tmp_path / "link.nc"
    real.touch(0o600)
    link.symlink_to(real)
    bgfe.load(KNOWN).save(str(link))
    assert link.is_symlink() and real.stat().st_mode & 0o777 == 0o600 and bgfe.load(real).strength == 0


def test_bad_paths(tmp_path):
    fit = bgfe.load(KNOWN)
    for call, path, message in [
        (fit.save, tmp_path, "is a folder"),
        (fit.save, tmp_path / "absent" / "fit.nc", "folder does not exist"),
        (fit.save, None, "name of a file"),
        (bgfe.load, tmp_path / "absent.nc", "There is no file"),
    ]:
        with pytest.raises(bgfe.InputError, match=message):
            call(path)


# Bad files


def refused(content, message, folder):
    (folder / "bad.nc").write_bytes(content)
    with pytest.raises(bgfe.InputError, match=f"bad.nc.*{message}"):
        bgfe.load(folder / "bad.nc")


def test_truncated_files(tmp_path):
    content = LINKED.read_bytes()
    for size in (0, 4, 8, 100, len(content) // 2, len(content) - 100):
        refused(content[:size], "is damaged: it is cut short", tmp_path)


def test_one_flipped_bit_anywhere(tmp_path):
    content = LINKED.read_bytes()
    for at in np.random.default_rng(0).integers(8, len(content) - 100, 50):
        refused(content[:at] + bytes([content[at] ^ 4]) + content[at + 1 :], "changed since it was saved", tmp_path)


def test_foreign_files(tmp_path):
    xarray.Dataset({"x": ("t", [1.0])}).to_netcdf(tmp_path / "other.nc", engine="h5netcdf")
    with h5py.File(tmp_path / "other.h5", "w") as file:
        file["x"] = np.arange(3)
    pd.Series([1]).to_pickle(tmp_path / "other.pickle")
    (tmp_path / "other.csv").write_text("unit,time,y\n")
    for path in list(tmp_path.iterdir()):
        refused(path.read_bytes(), "is not a file that `Fit.save` wrote", tmp_path)


@pytest.fixture(scope="module")
def original():
    return read_archive(LINKED, 1)


@pytest.fixture
def archive(original):
    return copy.deepcopy(original)


def test_newer_version(archive, tmp_path):
    refused(to_bytes(archive._replace(version=99, description={})), "format version 99.*upgrade", tmp_path)
    refused(to_bytes(archive._replace(version=0)), "not a positive number", tmp_path)


def test_a_claim_of_terabytes_is_refused_before_allocating(tmp_path):
    import h5netcdf

    with h5netcdf.File(tmp_path / "huge.nc", "w") as file:
        file.attrs.update(format="bgfe fit", format_version=1, description="{}")
        file.dimensions = {"row": 10**12}
        file.create_group("data").create_variable("column_0", ("row",), float, chunks=(1000,))
    refused((tmp_path / "huge.nc").read_bytes(), "claims more data", tmp_path)


@pytest.mark.parametrize("argument", ["formula", "common", "individual", "membership"])
def test_a_formula_edited_to_call_python_runs_nothing(argument, archive, tmp_path):
    marker = tmp_path / "marker"
    call = f"open({str(marker)!r}, 'w')"
    for term in (call, f"I(x + {call})", f"{{{call}}}", f"poly(x, degree={call})", f"np.save({str(marker)!r}, x)"):
        archive.description["model"][argument] = f"y ~ {term}" if argument == "formula" else term
        refused(to_bytes(archive), "not allowed", tmp_path)
    assert [path.name for path in tmp_path.iterdir()] == ["bad.nc"]


@pytest.mark.parametrize(
    ("keys", "value", "message"),
    [
        (["settings", "draws"], 41, "stated number of draws"),
        (["settings", "variance"], "each", "`variance` must be one of"),
        (["settings", "novelty"], 1, "does not know 'novelty': upgrade"),
        (["model", "common"], "lag(y, 2)", "do not give the sample"),
        (["model", "weights"], "nobody", "no column 'nobody'"),
        (["prior", "coef_var"], {}, "prior has gaps"),
        (["prior", "variance_scale"], -1, "positive number"),
        (["strength"], -1, "strength is negative"),
        (["strength"], 9.0, "not the one that the search chose"),
        (["known_groups"], True, "hard link|stated partition"),
        (["tables"], {}, "lacks 'data'"),
        (["tables", "data", 0, "labels"], ["a"], "do not fit together"),
        (["tables", "data", 0, "labels", 0], ["os.system", "x"], "lacks 'os.system'"),
        (["sample"], None, "do not fit together"),
    ],
)
def test_inconsistent_descriptions(keys, value, message, archive, tmp_path):
    part = archive.description
    for key in keys[:-1]:
        part = part[key]
    part[keys[-1]] = value
    refused(to_bytes(archive), f"does not hold a valid fit.*({message})", tmp_path)


def first(value):
    def change(array):
        array.flat[0] = value
        return array

    return change


@pytest.mark.parametrize(
    ("group", "name", "change", "message"),
    [
        ("posterior", "group", first(200), "label is out of range"),
        ("posterior", "group", lambda labels: labels.astype(np.int8) - 1, "label is out of range"),
        ("posterior", "group", lambda labels: labels + 1, "skip a number"),
        ("posterior", "group", lambda labels: labels / 1, "not integers"),
        ("posterior", "group", lambda labels: np.roll(labels, 1, axis=2), "break a hard link"),
        ("posterior", "n_groups", first(9), "do not match the labels"),
        ("posterior", "variance", first(0), "variance.* positive"),
        ("posterior", "variance", lambda array: array.astype(np.float32), "'variance' are not all finite"),
        ("posterior", "grouped", first(np.nan), "'grouped' are not all finite"),
        ("posterior", "concentration", first(-1), "concentration.*(negative|at least 0)"),
        ("posterior", "common", lambda array: array.repeat(2, axis=2), "do not fit together"),
        ("given_partition", "group", lambda labels: labels.max() - labels, "hard link|stated partition"),
        ("partition", "column_1", first(-1), "label is out of range"),
        ("data", "column_2", lambda y: 2 * y, "do not give the sample"),
        ("links_units", "column_1", first(50), "out of range|do not fit together"),
        ("links_units", "column_1", first(-2), "out of range"),
        ("links_pairs", "column_0", first(1000), "do not fit together"),
        ("links_pairs", "column_2", first(0.123), "not symmetric"),
    ],
)
def test_inconsistent_arrays(group, name, change, message, archive, tmp_path):
    axes, array = archive.groups[group][name]
    archive.groups[group][name] = axes, change(array)
    refused(to_bytes(archive), f"does not hold a valid fit.*({message})", tmp_path)


@pytest.mark.parametrize(("axis", "message"), [("unit", "do not fit together"), ("label", "have no parameters")])
def test_an_axis_that_is_too_short(axis, message, archive, tmp_path):
    posterior = archive.groups["posterior"]
    for name, (axes, array) in posterior.items():
        posterior[name] = axes, array.take([0], axes.index(axis)) if axis in axes else array
    refused(to_bytes(archive), message, tmp_path)
