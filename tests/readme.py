"""Run the README's forecast, which needs only the base install. With --refresh, store its outputs and figure."""

import base64
import contextlib
import io
import json
import re
import sys
from pathlib import Path

ROOT = Path(__file__).parent.parent
README, FIGURE = ROOT / "README.md", ROOT / "nbs" / "images" / "links.png"


def block(language, section="Forecasts"):
    """The first block of code in this language under one of the README's headings."""
    pattern = rf"^## {section}\n.*?^```{language}\n(.*?)^```"
    return re.search(pattern, README.read_text(encoding="utf-8"), flags=re.M | re.S)[1]


def run(section="Forecasts"):
    exec(compile(block("python", section), "README example", "exec"), {"__name__": "__main__"})


def output(section="Forecasts"):
    """What an example prints."""
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        run(section)
    return printed.getvalue()


def verdict(summary):
    """The summary's line on whether the links helped."""
    return re.search(r"^  The links .*\n", summary, flags=re.M)[0]


def numbers(line):
    return [float(number) for number in re.findall(r"\d+(?:\.\d+)?", line)]


def words(text):
    return re.sub(r"[\d.]+", "", text).split()


def check(printed):
    """Compare a run with the README. Another processor rounds differently, so its draws are those of another seed."""
    shown = block("text")
    assert words(printed) == words(shown), printed
    *rows, coverage = (
        (numbers(now), numbers(then)) for now, then in zip(printed.splitlines(), shown.splitlines(), strict=True)
    )
    rows = [(now, then) for now, then in rows if then]
    assert len(rows) == 3
    for now, then in rows:
        width = then[2] - then[0]
        assert all(abs(ours - theirs) < 0.1 * width for ours, theirs in zip(now, then, strict=True)), printed
    assert all(abs(ours - theirs) <= 2 for ours, theirs in zip(*coverage, strict=True)), printed


def front_figure():
    """The first figure that is stored in the front page."""
    cells = json.loads((ROOT / "nbs" / "index.ipynb").read_text(encoding="utf-8"))["cells"]
    shown = [output.get("data", {}) for cell in cells for output in cell.get("outputs", [])]
    return base64.b64decode("".join(next(data["image/png"] for data in shown if "image/png" in data)))


def refresh():
    text = README.read_text(encoding="utf-8").replace(block("text"), output())
    README.write_text(text.replace(block("text", "Links"), verdict(output("Links"))), encoding="utf-8")
    FIGURE.write_bytes(front_figure())


if __name__ == "__main__":
    refresh() if sys.argv[1:] == ["--refresh"] else run()
