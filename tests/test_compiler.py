"""The cache of compiled code cannot go stale, and Ctrl-C cannot crash a compiled call."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import bgfe

CALLEE = "from .core.compiler import step\n\n@step\ndef inner():\n    return {}\n"
CALLER = "from .callee import inner\nfrom .core.compiler import step\n\n@step\ndef outer():\n    return inner()\n"
CALL = """
from bgfe.caller import outer
from bgfe.core.compiler import announce_compiling
with announce_compiling():
    print(outer())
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


def test_an_edited_callee_reaches_its_cached_caller(tmp_path):
    package, cache = tmp_path / "bgfe", tmp_path / "cache"
    shutil.copytree(Path(bgfe.__file__).parent / "core", package / "core")
    for name, text in {"__init__": "", "caller": CALLER, "callee": CALLEE.format(1)}.items():
        (package / f"{name}.py").write_text(text)
    assert run(CALL, tmp_path, cache) == ("1", True)
    assert run(CALL, tmp_path, cache) == ("1", False)
    (package / "callee.py").write_text(CALLEE.format(2))
    assert run(CALL, tmp_path, cache) == ("2", True)
    assert run(CALL, tmp_path, package / "caller.py" / "no folder can be made here") == ("2", True)


def test_ctrl_c_while_a_generator_is_unpacked(tmp_path):
    assert run(INTERRUPT, Path(bgfe.__file__).parent.parent, tmp_path)[0] == "interrupted"
