#!/bin/sh
# Three simulated markets are watched on two occasions. Oil turns volatile in between.
# Everything is written to the current folder.
set -eu

mkdir -p prices
simulate() {
    name=$1
    shift
    seqmon simulate --prices --start 2020-01-01 --rows 1500 --theta omega=0.1,alpha1=0.1,beta1=0.8 "$@" >"$name.all"
    head -n 1100 "$name.all" >"prices/$name.csv"
}
simulate gold --seed 1
simulate wheat --seed 2
simulate oil --seed 3 --change omega=0.6 --change-at 1200

# Exit 3 is an alarm; anything else but 0 is a problem.
watch() {
    seqmon watch prices/*.csv --state state.db --family bonferroni --metrics portfolio.prom --quiet \
        --on-alarm 'echo "$SEQMON_SERIES $SEQMON_TIME" >>alarms.log' || [ $? -eq 3 ]
}

rm -f state.db alarms.log
echo "First watch:"
watch

for name in gold wheat oil; do mv "$name.all" "prices/$name.csv"; done
echo "Second watch, after 400 more days:"
watch
