import os
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from seqmon.numerics import kernels
from seqmon.numerics.kernels import compiled, compiler, kernel
from seqmon.numerics.kernels.elementary import exp, log


@kernel
def exp_and_log(powers, values):
    for t in range(len(values)):
        powers[t], values[t] = exp(powers[t]), log(values[t])


def test_compiled_exp_and_log_are_within_two_units_in_the_last_place():
    rng = np.random.default_rng(0)
    powers = np.concatenate([rng.uniform(-700, 700, 20_000), rng.normal(size=20_000), [0.0]])
    values = np.exp(powers)
    found = powers.copy(), values.copy()
    compiled(exp_and_log)(*found)
    np.testing.assert_array_max_ulp(found[0], np.exp(powers), 2)
    np.testing.assert_array_max_ulp(found[1], np.log(values), 2)


def test_exp_never_overflows_compiled_or_not():
    for function in (exp_and_log, compiled(exp_and_log)):
        powers = np.array([-1e9, 1e9])
        function(powers, np.ones(2))
        assert 0 < powers[0] < 1e-300 and 1e300 < powers[1] < np.inf


def run_kernel(folder):
    script = "import seqmon.numerics.kernels as k, outer; k.announce_compilation(print)\n"
    script += "print(k.compiled(outer.twice)(1.0))"
    environment = os.environ | {"NUMBA_CACHE_DIR": str(folder / "cache"), "PYTHONDONTWRITEBYTECODE": "1"}
    done = subprocess.run([sys.executable, "-c", script], cwd=folder, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return "compiling" in done.stdout, float(done.stdout.split()[-1])


def test_the_cache_is_reused_but_never_stale_or_fatal(tmp_path):
    header = "from seqmon.numerics.kernels import kernel\n"
    (tmp_path / "outer.py").write_text(header + "from inner import step\n@kernel\ndef twice(x): return 2 * step(x)")
    (tmp_path / "inner.py").write_text(header + "@kernel\ndef step(x): return x + 1")
    assert run_kernel(tmp_path) == (True, 4)
    assert run_kernel(tmp_path) == (False, 4)
    (tmp_path / "inner.py").write_text(header + "@kernel\ndef step(x): return x + 2")
    assert run_kernel(tmp_path) == (True, 6)
    for entry in (tmp_path / "cache").rglob("*.nb?"):
        entry.write_bytes(b"damaged")
    assert run_kernel(tmp_path) == (True, 6)


def test_threads_that_want_one_kernel_share_it(monkeypatch):
    def compile_slowly(*arguments):
        time.sleep(0.05)
        return object()

    monkeypatch.setattr(kernels, "_compiled", {})
    monkeypatch.setattr(compiler, "compile_kernel", compile_slowly)
    with ThreadPoolExecutor(4) as pool:
        assert len(set(pool.map(compiled, [exp_and_log] * 4))) == 1
