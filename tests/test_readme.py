"""The README's examples run, and print what the README shows."""

import pandas as pd
import pytest
import readme

import bgfe


def test_forecast_prints_what_is_shown():
    with pytest.warns(bgfe.ModelWarning, match="differ by degrees"):  # as the README says
        readme.check(readme.output())


def test_links_help_by_as_much_as_is_shown():
    now, then = readme.verdict(readme.output("Links")), readme.block("text", "Links")
    assert readme.words(now) == readme.words(then)
    assert readme.numbers(now)[0] == pytest.approx(readme.numbers(then)[0], rel=0.05)


def test_figure_is_the_front_pages():
    assert readme.FIGURE.read_bytes() == readme.front_figure(), "run `make readme`"


def test_misplaced_units_are_the_studys():
    counts = pd.read_csv(readme.ROOT / "nbs" / "studies" / "results" / "misplaced-counts.csv")
    without, linked = counts["misplaced without"], counts["misplaced with"]
    text = readme.README.read_text(encoding="utf-8")
    assert f"from {without[0]} to {linked[0]}," in text
    assert f"from {without.mean():.1f} to {linked.mean():.1f} on average" in text


def test_readme_is_short():
    assert len(readme.README.read_text(encoding="utf-8").splitlines()) <= 120
