"""The cache of compiled code cannot go stale, and Ctrl-C cannot crash a compiled call."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import bgfe
from bgfe.core.errors import collect_warnings

CALLEE = "from .core.compiler import step\n\n@step\ndef inner():\n    return {}\n"
CALLER = "from .callee import inner\nfrom .core.compiler import step\n\n@step\ndef outer():\n    return inner()\n"
MODEL = """
from typing import NamedTuple
from .core.compiler import method
from .shared import shared

class Model(NamedTuple):
    size: int

    @method
    def value(self):
        return self.size * {}

def outer():
    return shared((Model(1), 0.0))
"""
CALL = """
from bgfe.caller import outer
from bgfe.core.compiler import announce_compiling
with announce_compiling():
    print(outer())
"""
MERGE = """
from bgfe.models.dirichlet.grouping import Process
from bgfe.core.compiler import announce_compiling
from bgfe.shared import may_merge
with announce_compiling():
    print(may_merge(Process(1.0)))
"""
INTERRUPT = """
import ctypes, signal
import numpy as np
from bgfe.core.compiler import step
draw, rng = step(lambda rng: rng.random()), np.random.default_rng(0)
draw(rng)
signal.signal(signal.SIGINT, signal.default_int_handler)
ctypes.signal = signal
exec("def cast(obj, typ): signal.raise_signal(signal.SIGINT); return _cast(obj, obj, typ)", vars(ctypes))
try:
    draw(rng)
except KeyboardInterrupt:
    print("interrupted")
"""


def run(script, folder, cache):
    environment = os.environ | {"PYTHONPATH": str(folder), "BGFE_CACHE": str(cache)}
    done = subprocess.run([sys.executable, "-Bc", script], cwd=folder, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout.strip(), "compiling" in done.stderr


def small_package(folder, **modules):
    """A package with the real `core` and these modules. A module's dots are written as two underscores."""
    shutil.copytree(Path(bgfe.__file__).parent / "core", folder / "bgfe" / "core", dirs_exist_ok=True)
    (folder / "bgfe" / "__init__.py").touch()
    for name, text in modules.items():
        path = folder / "bgfe" / f"{name.replace('__', '/', 1)}.py"
        path.parent.mkdir(exist_ok=True)
        path.write_text(text)
    return folder, folder / "cache"


def test_an_edited_callee_reaches_its_cached_caller(tmp_path):
    places = small_package(tmp_path, caller=CALLER, callee=CALLEE.format(1))
    assert run(CALL, *places) == ("1", True)
    assert run(CALL, *places) == ("1", False)
    small_package(tmp_path, callee=CALLEE.format(2))
    assert run(CALL, *places) == ("2", True)
    assert run(CALL, tmp_path, tmp_path / "bgfe" / "caller.py" / "no folder can be made here") == ("2", True)


@pytest.mark.parametrize(
    ("statement", "value"), [("from bgfe.folder import RATE", "RATE"), ("import bgfe.folder", "bgfe.folder.RATE")]
)
def test_a_constant_from_a_package_is_cached_and_followed(statement, value, tmp_path):
    caller = f"{statement}\nfrom .core.compiler import step\n\n@step\ndef outer():\n    return {value}\n"
    places = small_package(tmp_path, caller=caller, folder____init__="RATE = 1")
    assert [run(CALL, *places), run(CALL, *places)] == [("1", True), ("1", False)]
    small_package(tmp_path, folder____init__="RATE = 2")
    assert run(CALL, *places) == ("2", True)


def test_an_edited_method_reaches_a_shared_step_that_does_not_import_it(tmp_path):
    shared = "from .core.compiler import step\n\n@step\ndef shared(parts):\n    return parts[0].value()\n"
    places = small_package(tmp_path, shared=shared, caller=MODEL.format(1))
    assert [run(CALL, *places), run(CALL, *places)] == [("1", True), ("1", False)]
    small_package(tmp_path, caller=MODEL.format(2))
    assert run(CALL, *places) == ("2", True)


def test_an_edit_to_a_real_model_is_seen(tmp_path):
    package = shutil.copytree(Path(bgfe.__file__).parent, tmp_path / "bgfe")
    shared = "from .core.compiler import step\n\n@step\ndef may_merge(prior):\n    return prior.can_merge(0, 1)\n"
    (package / "shared.py").write_text(shared)
    assert run(MERGE, tmp_path, tmp_path / "cache") == ("True", True)
    model = package / "models" / "dirichlet" / "grouping.py"
    model.write_text(model.read_text(encoding="utf-8").replace("return True", "return False"), encoding="utf-8")
    assert run(MERGE, tmp_path, tmp_path / "cache") == ("False", True)


@pytest.mark.parametrize(
    "damage",
    [lambda content: b"", lambda content: content[:-100], lambda content: content[:999] + b"??" + content[1001:]],
    ids=["empty", "cut short", "changed"],
)
def test_a_damaged_file_is_compiled_again_and_replaced(damage, tmp_path):
    places = small_package(tmp_path, caller=CALLER, callee=CALLEE.format(1))
    run(CALL, *places)
    files = [path for path in places[1].rglob("*") if path.is_file()]
    assert len(files) == 2
    for path in files:
        path.write_bytes(damage(path.read_bytes()))
    assert [run(CALL, *places), run(CALL, *places)] == [("1", True), ("1", False)]


def test_ctrl_c_while_a_generator_is_unpacked(tmp_path):
    assert run(INTERRUPT, Path(bgfe.__file__).parent.parent, tmp_path)[0] == "interrupted"


FIRST_FIT = """
import subprocess, bgfe
from numba.core import event
class Popen(subprocess.Popen):
    def __init__(self, command, **options):
        super().__init__(command, **options)
        if "compile_later_steps" in command[-1]:
            helpers.append(self)
            self.stdin.write = lambda types, write=self.stdin.write: (write(types), self.wait())
helpers, subprocess.Popen = [], Popen
from bgfe.core import parallel
parallel.cpu_count = lambda: 2
data = bgfe.simulate(1, n_units=12, seed=0).data
with event.install_recorder("numba:compile") as record:
    fit = bgfe.fit("y ~ 1", data, unit="unit", time="time", common="lag(y)", seed=0, n_jobs=2)
compiled = {each.data["dispatcher"].py_func.__name__ for _, each in record.buffer}
print([each.returncode for each in helpers], sorted(compiled & {"advance", "add_or_drop", "allocate", "descend_vi"}))
print(repr(float(fit.posterior["common"].sum())))
"""


def test_a_second_process_compiles_the_later_steps_and_changes_no_draw(tmp_path):
    """The fit waits for the helper here, so that the division of the work is certain."""
    root = Path(bgfe.__file__).parent.parent
    report, total = run(FIRST_FIT, root, tmp_path)[0].splitlines()
    assert report == "[0] ['advance']"
    assert run(FIRST_FIT, root, tmp_path)[0].splitlines() == ["[] []", total]
    data = bgfe.simulate(1, n_units=12, seed=0).data
    with collect_warnings():
        here = bgfe.fit("y ~ 1", data, unit="unit", time="time", common="lag(y)", seed=0, n_jobs=1)
    assert float(here.posterior["common"].sum()) == float(total)
