"""nbdev's half of the site builds, the sidebar is complete, and every internal link leads somewhere."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import nbformat
import pytest
import reference
import surface
import yaml

ROOT = Path(__file__).parent.parent
NBS = ROOT / "nbs"
PAGES = sorted(path for path in NBS.rglob("*.ipynb") if ".ipynb_checkpoints" not in path.parts)


def markdown(path):
    if path.suffix == ".md":
        return [path.read_text(encoding="utf-8")]
    return [cell.source for cell in nbformat.read(path, 4).cells if cell.cell_type == "markdown"]


def listed(entries):
    for entry in entries:
        if isinstance(entry, str):
            yield entry
        else:
            yield from [entry["href"]] if "href" in entry else []
            yield from listed(entry.get("contents", []))


def test_sidebar_lists_every_notebook_once():
    sidebar = yaml.safe_load((NBS / "sidebar.yml").read_text(encoding="utf-8"))["website"]["sidebar"]
    names = list(listed(sidebar["contents"]))
    assert set(names) == {path.relative_to(NBS).as_posix() for path in PAGES}
    assert len(names) == len(set(names))


def anchors(path):
    """The identifiers that Quarto gives a page's headings."""
    headings = re.findall(r"^#+ +(.+)$", "\n".join(markdown(path)), flags=re.MULTILINE)
    plain = [re.sub(r"[^\w .-]", "", heading).strip().lower().replace(" ", "-") for heading in headings]
    return {*plain, *(f"{name}-{repeat}" for name in plain for repeat in range(1, plain.count(name)))}


def broken_links(path):
    text = re.sub(r"```.*?```|`[^`]*`|\$\$.*?\$\$|\$[^$\n]*\$", "", "\n\n".join(markdown(path)), flags=re.DOTALL)
    for link in re.findall(r"\]\(([^)\s]*)\)", text) + re.findall(r'<img src="([^"]*)"', text):
        name, _, anchor = link.partition("#")
        if re.match(r"https?://|attachment:", link):
            continue
        target = (path.parent / name).resolve() if name else path
        on_site = target.is_relative_to(NBS.resolve()) or path.parent == ROOT
        if not (target.is_file() and on_site) or anchor and anchor.lower() not in anchors(target):
            yield link


def test_internal_links_lead_somewhere():
    assert not [(path.name, link) for path in [ROOT / "README.md", *PAGES] for link in broken_links(path)]


def test_a_broken_link_is_caught(tmp_path):
    (page := tmp_path / "page.md").write_text("[gone](gone.ipynb), `f[0](x)`, $g[0](x)$, [out](https://example.org)")
    assert list(broken_links(page)) == ["gone.ipynb"]


def test_reference_covers_every_public_name_and_matches_the_docstrings():
    assert sorted(" ".join(names for _, _, names in reference.PAGES.values()).split()) == sorted(surface.top_level())
    assert not [path.name for path, cells in reference.pages().items() if markdown(path) != cells], "run `make export`"


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    """A copy of the project after `nbdev_docs`, with a stand-in for Quarto that only records its calls."""
    root, tools = tmp_path_factory.mktemp("site"), tmp_path_factory.mktemp("tools")
    for name in ("README.md", "settings.ini", "_quarto.yml"):
        shutil.copy(ROOT / name, root)
    for name in ("nbs", "bgfe"):
        shutil.copytree(ROOT / name, root / name, ignore=shutil.ignore_patterns(".*", "__pycache__"))
    os.utime(root / "README.md", (0, 0))  # nbdev replaces a README that is older than its notebook
    (tools / "quarto").write_text(f'#!/bin/sh\necho "$@" >> "{root}/calls"\nmkdir -p _docs\n')
    (tools / "quarto").chmod(0o755)
    environment = os.environ | {"PATH": f"{tools}{os.pathsep}{os.environ['PATH']}"}
    assert shutil.which("quarto", path=environment["PATH"]) == str(tools / "quarto")
    command = [Path(sys.executable).parent / "nbdev_docs", "--n_workers", "0"]
    subprocess.run(command, cwd=root, env=environment, check=True)
    return root


def test_building_leaves_the_readme_alone(built):
    assert (built / "calls").read_text() == "render --no-cache\n"
    assert (built / "README.md").read_bytes() == (ROOT / "README.md").read_bytes()


def test_quarto_finds_its_settings(built):
    site = built / "_proc"
    files = yaml.safe_load((site / "_quarto.yml").read_text())["metadata-files"]
    settings, generated, _ = (yaml.safe_load((site / name).read_text(encoding="utf-8")) for name in files)
    assert (site / settings["format"]["html"]["css"]).is_file()
    assert "http" not in str(generated) + (built / "bgfe" / "_modidx.py").read_text(encoding="utf-8")[:300]


def test_every_page_keeps_its_text_and_code_and_gets_a_title(built):
    for path in PAGES:
        front, *cells = nbformat.read(built / "_proc" / path.relative_to(NBS), 4).cells
        heading = yaml.safe_load(front.source.strip().strip("-"))
        assert heading["title"] and heading["description"], path
        assert [cell.source for cell in cells if cell.cell_type == "markdown"] == markdown(path)[1:], path
        assert not [
            cell for cell in cells if re.search(r"^# ?\| *(default_exp|export|slow)", cell.source, flags=re.M)
        ], path
        figures = [cell for cell in cells if any("image/png" in out.get("data", {}) for out in cell.get("outputs", []))]
        assert all("#| fig-alt: " in cell.source for cell in figures), path
    assert "def log_eppf(" in (built / "_proc" / "prior" / "eppf.ipynb").read_text(encoding="utf-8")
