"""Both widgets, driven in JupyterLab by headless Chromium. `make test-browser` runs this; plain pytest does not."""

import json
import os
import secrets
import shutil
import subprocess
import sys
import time

import nbformat
import pytest
from playwright.sync_api import expect, sync_playwright

CELLS = [
    "import bgfe\ntruth = bgfe.simulate(1, n_units=16, seed=0)",
    "model = dict(unit='unit', time='time', draws=100, thin=2)",
    "bgfe.explore_links('y ~ 1', truth.data, labels=truth.groups, **model)",
    "bgfe.fit('y ~ 1', truth.data, **model, seed=0, progress=False).plot.browse()",
]
LAB = [
    "--no-browser",
    "--allow-root",
    "--ip=127.0.0.1",
    "--LabApp.expose_app_in_browser=True",
    "--LabApp.news_url=None",
    "--LabApp.extension_manager=readonly",
    "--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate",
]
QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"]
PATIENCE = 240_000  # milliseconds; the first fit may have to compile


@pytest.fixture(scope="module")
def address(tmp_path_factory):
    """The address of a notebook in a JupyterLab of our own, with no one's settings."""
    folder, token = tmp_path_factory.mktemp("lab"), secrets.token_hex(16)
    kernel = {"kernelspec": {"name": "python3", "display_name": "Python 3"}}
    book = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(cell) for cell in CELLS], metadata=kernel)
    nbformat.write(book, folder / "widgets.ipynb")
    places = {f"JUPYTER_{kind}_DIR": str(folder / kind) for kind in ("CONFIG", "DATA", "RUNTIME")}
    command, environment = [sys.executable, "-m", "jupyterlab", *LAB], os.environ | places | {"JUPYTER_TOKEN": token}
    with subprocess.Popen(command, cwd=folder, env=environment) as server:
        try:
            record, deadline = folder / f"RUNTIME/jpserver-{server.pid}.json", time.monotonic() + 120
            while not record.with_name(f"{record.stem}-open.html").exists():  # written once the record is whole
                assert server.poll() is None and time.monotonic() < deadline, "JupyterLab did not start"
                time.sleep(0.2)
            yield f"http://127.0.0.1:{json.loads(record.read_text())['port']}/lab/tree/widgets.ipynb?token={token}"
        finally:
            server.terminate()


@pytest.fixture(scope="module")
def page(address):
    """The notebook in a browser, with all its cells run."""
    program = next(filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None)
    assert program, "Install Chromium and put it on PATH."
    with sync_playwright() as playwright, playwright.chromium.launch(executable_path=program, args=QUIET) as browser:
        page = browser.new_page(viewport={"width": 1400, "height": 1600})
        page.set_default_timeout(PATIENCE)
        page.goto(address)
        page.wait_for_function(
            "window.jupyterapp?.shell.currentWidget?.sessionContext?.session?.kernel?.status == 'idle'"
        )
        page.evaluate("jupyterapp.commands.execute('notebook:run-all-cells')")
        expect(page.locator("img.widget-image")).to_have_count(2, timeout=PATIENCE)
        yield page


def pixels(box):
    """The widget's picture, as the browser has decoded it."""
    return box.locator("img").evaluate(
        """async image => {
            await image.decode();
            const canvas = Object.assign(document.createElement("canvas"), {width: image.width, height: image.height});
            canvas.getContext("2d").drawImage(image, 0, 0, image.width, image.height);
            return canvas.toDataURL();
        }"""
    )


def after(box, action):
    """The picture once `action` has replaced it."""
    source = box.locator("img").get_attribute("src")
    action()
    expect(box.locator("img")).not_to_have_attribute("src", source, timeout=PATIENCE)
    return pixels(box)


def test_dragging_the_strength_redraws_the_similarity(page):
    box = page.locator(".widget-vbox").first
    first = pixels(box)
    handle, track = box.locator(".noUi-handle").last, box.locator(".noUi-base").last
    assert after(box, lambda: handle.drag_to(track, target_position={"x": 0, "y": 1}, force=True)) != first
    expect(box).to_contain_text("At strength 0,")


def test_choosing_a_unit_redraws_the_forecast(page):
    box = page.locator(".widget-vbox").last
    first = pixels(box)
    assert after(box, lambda: box.locator("select").select_option(index=15)) != first
    expect(box).to_contain_text("unit 16 is in group")
    assert after(box, lambda: box.locator("select").select_option(index=0)) == first
