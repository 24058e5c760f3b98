#!/bin/sh
# Sales depend on price and temperature. After day 500, customers mind the price more. Exits 3 at the alarm.
set -eu

work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT

seqmon simulate --model regression --column sales --regressors price,temperature --rows 900 --start 2022-01-01 \
    --theta const=50,price=-2,temperature=1,sigma=2 --change-at 500 --change price=-4 --outliers 0.01 > "$work/sales.csv"

seqmon fit "$work/sales.csv" --model regression --column sales --regressors price,temperature \
    --history-end 2022-12-31 --horizon 730 -o "$work/monitor.json"
echo
seqmon watch "$work/sales.csv" -m "$work/monitor.json" --quiet
