"""Run the README's example, which needs only the base install. With --refresh, store its output and figure."""

import contextlib
import io
import re
import sys
from pathlib import Path

ROOT = Path(__file__).parent.parent
README, FIGURE = ROOT / "README.md", ROOT / "nbs" / "images" / "groups.png"


def block(language):
    """The README's first block of code in this language."""
    return re.search(rf"^```{language}\n(.*?)^```", README.read_text(encoding="utf-8"), flags=re.M | re.S)[1]


def run():
    exec(compile(block("python"), "README example", "exec"), {"__name__": "__main__"})


def output():
    """What the example prints."""
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        run()
    return printed.getvalue()


def abridge(printed):
    """The output without the summary's tables and its longer notes, and with three rows of the rest."""
    text = re.sub(r"^=+\n|^(Groups|The largest|Posterior means|Average over).*\n(  .*\n)+", "", printed, flags=re.M)
    text = re.sub(r"^((?:Sample|Number of groups|Checks of the model)\n.*\n)(  .*\n)+", r"\1", text, flags=re.M)
    for row in (r"Group \d+: .*\n", r"(?:\d+|\.\.) +\S+ +(?:\d{4}-\d\d|\.\.\.) .*\n"):
        text = re.sub(rf"^((?:{row}){{3}})(?:{row})+\n?", r"\1  ...\n", text, flags=re.M)
    return text


def forecasts(text):
    rows = re.findall(r"^\d+ +(\w+) +(\d{4}-\d\d) +1 +(\S+) +(\S+)", text, flags=re.M)
    return {(item, month): (float(mean), float(sd)) for item, month, mean, sd in rows}


def likeliest_count(text):
    return int(max(re.findall(r"P\((\d+)\) = (\d\.\d+)", text), key=lambda pair: pair[1])[0])


def check(printed):
    """Compare a run with the README. Another processor rounds differently, so its draws are those of another seed."""
    shown = block("text")
    fixed = r"^(?:Bayesian.*|[A-Z][a-z ]+|.* rows (?:of|x) .*)$|The chains agree"
    assert re.findall(fixed, abridge(printed), flags=re.M) == re.findall(fixed, shown, flags=re.M), printed
    assert abs(likeliest_count(printed) - likeliest_count(shown)) <= 1, printed
    assert len(re.findall(r"^Group \d+: [A-Z][a-z]", printed, flags=re.M)) >= likeliest_count(shown) - 3, printed
    assert len(forecasts(shown)) == 3
    for key, (mean, sd) in forecasts(shown).items():
        assert all(abs(now - then) < 0.1 * sd for now, then in zip(forecasts(printed)[key], (mean, sd), strict=True))


def refresh():
    import matplotlib.pyplot as plt

    text = README.read_text(encoding="utf-8").replace(block("text"), abridge(output()))
    README.write_text(text, encoding="utf-8")
    plt.savefig(FIGURE, dpi=80, bbox_inches="tight")


if __name__ == "__main__":
    refresh() if sys.argv[1:] == ["--refresh"] else run()
