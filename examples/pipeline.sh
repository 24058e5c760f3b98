#!/bin/sh
# Fit a monitor to the start of a series, then pipe the rest through it.
#
#   examples/pipeline.sh              simulated prices whose volatility triples after row 800
#   examples/pipeline.sh prices.csv   a file of your own, oldest row first
#
# It exits as `seqmon watch` does: 3 at an alarm, 0 if there is none.
set -eu

work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT

prices=${1:-$work/prices.csv}
if [ $# -eq 0 ]; then
    seqmon simulate --rows 1500 --prices --start 2020-01-01 \
        --theta omega=0.1,alpha1=0.1,beta1=0.8 --change-at 800 --change omega=0.9 > "$prices"
fi

seqmon fit "$prices" --history 500 -o "$work/monitor.json"

# Any program that prints rows can stand in for cat. Rows that the history holds are passed over.
status=0
cat -- "$prices" | seqmon watch - -m "$work/monitor.json" --format jsonl > "$work/events.jsonl" || status=$?

echo
echo "The last events:"
tail -n 3 "$work/events.jsonl"
exit "$status"
