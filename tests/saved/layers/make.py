"""Write a fit with blocks and one with switches in the current file format, with the answers that they give.

Run this once for each new format version. A file that exists is never replaced: every release must open it as it is.
"""

import json
import warnings
from pathlib import Path

import numpy as np

import bgfe
from bgfe.storage.fit_file import FORMAT_VERSION
from bgfe.studies.layer_designs import crossed_panel, switching_panel


def fits():
    rng = np.random.default_rng(0)
    links = bgfe.Constraints.from_neighbours([(0, 1), (2, 3)]) + bgfe.Constraints.from_neighbours([(4, 5)], 0.9)
    run = {"unit": "unit", "time": "time", "draws": 30, "burn": 200, "thin": 5, "chains": 2, "seed": 1}
    run |= {"progress": False, "check": False, "n_jobs": 1}
    blocks = {"blocks": {"level": "1", "slope": "x", "noise": "variance"}, "n_groups": {"noise": 2}}
    crossed = crossed_panel(12, 12, rng)
    changing = switching_panel(9, 12, 0.3, rng, distance=3).drop(index=[0, 1, 30])
    return {
        "blocks": bgfe.fit("y ~ x", crossed, constraints={"slope": links}, strength=[0, 0.5], **blocks, **run),
        "switching": bgfe.fit("y ~ x", changing, switching=True, constraints=links, strength=0.2, **run),
    }


def answers(fit):
    """Results that follow from the stored draws alone, as columns of plain values."""
    own = ("partitions", "agreement") if "block" in fit.posterior.dims else ("memberships", "switches", "coefficients")
    tables = {name: getattr(fit, name)() for name in (*own, "unit_coefficients", "fitted", "overruled_links")}
    return {name: json.loads(table.to_json(double_precision=10)) for name, table in tables.items()}


if __name__ == "__main__":
    warnings.simplefilter("ignore", bgfe.ConvergenceWarning)  # the chains are short to keep the files small
    for name, fit in fits().items():
        path = Path(__file__).with_name(f"version_{FORMAT_VERSION}_{name}.nc")
        if not path.exists():
            fit.save(path)
            path.with_suffix(".json").write_text(json.dumps(answers(fit)) + "\n")
