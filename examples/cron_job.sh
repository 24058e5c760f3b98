#!/bin/sh
# Play a cron job on a growing file: a run for every 100 new rows, until one run after the first alarm.
#
#   examples/cron_job.sh              simulated prices whose volatility triples after row 800
#   examples/cron_job.sh prices.csv   a file of your own, oldest row first
#
# It exits as `seqmon status` then does: 3 while an alarm has not settled, else 0.
set -eu

work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT

if [ $# -eq 0 ]; then
    seqmon simulate --rows 1500 --prices --start 2020-01-01 \
        --theta omega=0.1,alpha1=0.1,beta1=0.8 --change-at 800 --change omega=0.9 > "$work/vendor.csv"
else
    cp -- "$1" "$work/vendor.csv"
fi
cd "$work"

# This is the command that a crontab would hold. The hook runs once, however many runs follow the alarm.
job() {
    status=0
    seqmon watch prices.csv --state watch.db --quiet \
        --on-alarm 'echo "hook: $SEQMON_SUMMARY"' || status=$?
    echo "$1: exit $status"
}

lines=600
while :; do
    head -n "$lines" vendor.csv > prices.csv
    job "first $lines lines"
    if [ "$status" -ne 0 ] || cmp -s vendor.csv prices.csv; then
        break
    fi
    lines=$((lines + 100))
done
job "once more"
seqmon status watch.db
