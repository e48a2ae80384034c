"""A study for the runner's tests. It logs each start, and task `hold` waits until the file `release` exists."""

import os
import time
from pathlib import Path

import pandas as pd

from bgfe.core.parallel import stream
from bgfe.studies.runner import Study


def tasks(settings):
    return range(settings["size"])


def run(settings, key):
    if settings["folder"]:
        Path(settings["folder"], f"started-{key}-{os.getpid()}").touch()
        while key == settings["hold"] and not Path(settings["folder"], "release").exists():
            time.sleep(0.02)
    return {"rows": pd.DataFrame({"task": key, "value": stream(settings["seed"], key).normal(size=3)})}


STUDY = Study("toy", {"seed": 0, "size": 8, "folder": "", "hold": 4}, tasks, run)
