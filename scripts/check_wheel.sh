#!/usr/bin/env bash
# Usage: check_wheel.sh PYTHON SP500_CSV
# Builds the wheel, installs it without extras away from the checkout, and runs the main job with it.
set -euo pipefail
python=$1
prices=$(realpath "$2")
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT

"$python" -m build --wheel --outdir "$scratch" . > /dev/null
"$python" -m venv "$scratch/venv"
cd "$scratch"
venv/bin/pip install --quiet --disable-pip-version-check --no-compile ./*.whl
compgen -G 'venv/lib/*/site-packages/seqmon/py.typed' > /dev/null
compgen -G 'venv/lib/*/site-packages/seqmon-*/licenses/LICENSE' > /dev/null

expect() {
    local wanted=$1 text=$2 code=0
    shift 2
    venv/bin/seqmon "$@" > output 2>&1 || code=$?
    if [ "$code" != "$wanted" ] || { [ -n "$text" ] && ! grep -qF -- "$text" output; }; then
        echo "seqmon $* gave exit $code, not $wanted with '$text':" && cat output && exit 1
    fi
}
expect 3 "k=539" watch "$prices" --preset published --start 2000 --history-end 2001 --level 0.1 --quiet
expect 3 "ALARM at 2015-08" watch "$prices" --quiet
expect 0 "" watch "$prices" --end 2015-07 --state watch.db --quiet
expect 0 "calm" status watch.db --report status.html
expect 0 "critical_value" critval --dim 2 --detector page --format json
expect 1 "[plot]" test "$prices" --plot plot.png
echo "the wheel works"
