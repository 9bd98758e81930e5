import subprocess
import sys
from pathlib import Path

import numpy as np

from solvers.numerics.kernel import in_parallel

ROOT = Path(__file__).parents[3]
PROGRAM = f"""
import sys
sys.path.insert(0, {str(ROOT)!r})
import numpy as np
from solvers.numerics.kernel import kernel

@kernel
def doubled(values):
    out = np.empty(values.size)
    for i in range(values.size):
        out[i] = 2 * values[i]
    return out

print(doubled(np.arange(3.0)).tolist(), "numba.np.arraymath" in sys.modules)
if len(sys.argv) > 1:
    print(doubled(np.arange(2)).tolist())
"""


def test_a_cached_kernel_needs_no_compiler_and_a_new_one_still_gets_it(tmp_path):
    script = tmp_path / "program.py"
    script.write_text(PROGRAM)

    def run(*arguments):
        return subprocess.check_output([sys.executable, script, *arguments], text=True).splitlines()

    assert run() == ["[0.0, 2.0, 4.0] True"]
    assert run("other types") == ["[0.0, 2.0, 4.0] False", "[0.0, 2.0]"]


def run_program(folder, before):
    script = folder / "program.py"
    if not script.exists():  # a newer source would empty the cache
        script.write_text(PROGRAM.replace("@kernel", f"{before}\n@kernel"))
    return subprocess.Popen([sys.executable, "-u", script], stdout=subprocess.PIPE, text=True)


def test_kernels_work_on_a_numba_whose_private_names_differ(tmp_path):
    # Only numba's own way of loading may know these names.
    other_numba = """
from numba.core import caching
def load_overload(self, signature, context, load=caching.Cache._load_overload):
    context.refresh()
    found = load(self, signature, context)
    print("loaded" if found else "compiled")
    return found
caching.Cache.load_overload = load_overload
del caching.Cache._load_overload
"""
    for way in "compiled", "loaded":
        output = run_program(tmp_path, other_numba).communicate()[0]
        assert output.splitlines() == [way, "[0.0, 2.0, 4.0] True"]


def test_two_processes_compile_a_kernel_once_and_that_one_says_so(tmp_path):
    listening = """
import time
from solvers.numerics.kernel import on_compiling
(listening := on_compiling(lambda: (print("compiling"), time.sleep(1)))).__enter__()
"""
    first = run_program(tmp_path, listening)
    assert first.stdout.readline() == "compiling\n"
    assert run_program(tmp_path, listening).communicate()[0] == "[0.0, 2.0, 4.0] False\n"
    assert first.communicate()[0] == "[0.0, 2.0, 4.0] True\n"


def test_asking_whether_a_kernel_is_cached_does_not_compile_it(tmp_path):
    asking = """
from solvers.numerics.kernel import is_cached
mark = kernel(lambda: None)
print(is_cached(mark), is_cached(mark), mark(), is_cached(mark))
sys.exit()
"""
    assert run_program(tmp_path, asking).communicate()[0] == "False False None True\n"
    assert run_program(tmp_path, asking).communicate()[0] == "True True None True\n"


def test_a_slice_of_a_parallel_job_may_itself_ask_for_all_cores():
    visits = np.zeros((50, 70), int)

    def columns(begin, end, rows):
        rows[:, begin:end] += 1

    in_parallel(lambda begin, end: in_parallel(columns, 70, visits[begin:end]), 50)
    assert (visits == 1).all()
