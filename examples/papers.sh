#!/bin/sh
# The papers' analyses of real data, from daily prices that you supply.
#
#   examples/papers.sh sp500 FILE       S&P 500, 2000 to 2009 (`make demo` leaves it in build/sp500.csv)
#   examples/papers.sh hang-seng FILE   Hang Seng index, 1985-12-31 to 1996
#   examples/papers.sh hkex FILE        0388.HK with its Volume column, 2011-11 to 2015-09
set -eu

usage="usage: papers.sh sp500|hang-seng|hkex FILE"
analysis=${1:?$usage}
prices=${2:?$usage}
configs=$(dirname "$0")/../configs

# An alarm (exit 3) is a result here, and not a reason to stop.
show() {
    printf '\n== %s\n' "$1"
    shift
    code=0
    seqmon "$@" --preset published --quiet || code=$?
    if [ "$code" -eq 0 ] && [ "$1" = watch ]; then echo "no alarm"; fi
    [ "$code" -eq 0 ] || [ "$code" -eq 3 ]
}

song() {
    show "Song: is the history stable?" test "$prices" --start "$1" --end "$2" --alpha 0,0.1,0.2,0.3,0.5
    for alpha in 0 0.1 0.2 0.3 0.5; do
        show "Song: alpha $alpha" watch "$prices" --start "$1" --history-end "$2" --end "$3" --level 0.1 --alpha "$alpha"
    done
}

case $analysis in
sp500)
    song 2000 2001 2004
    set -- watch "$prices" --start 2003-12-31 --history 504 --horizon-ratio 2
    show "Leung, Ng and Yau: pairwise likelihood (a degenerate fit on this history)" "$@" --model sv
    for baseline in squares garch-score residual-variance; do
        show "Leung, Ng and Yau: $baseline" "$@" --config "$configs/baseline-$baseline.toml"
    done
    ;;
hang-seng)
    song 1988 1990 1996
    show "Song and Kang: robust score test" test "$prices" --start 1985-12-31 --end 1990-04-30 \
        --alpha 0,0.1,0.2,0.3,0.5 --select-alpha --holdout-start 1990
    show "Song and Kang: residual CUSUM" test "$prices" --start 1985-12-31 --end 1989 --alpha 0 --method residual
    ;;
hkex)
    # The paper counts volume in units of 100,000. A day without trading is left out.
    awk -F, 'NR == 1 { for (i = 1; i <= NF; i++) if ($i ~ /^Volume/) v = i; print "date,lots"; next }
             $v > 0 { printf "%s,%.0f\n", $1, $v / 100000 }' "$prices" |
        show "Leung, Ng and Yau: trading volume" watch - --model latent-poisson --start 2011-11 --end 2015-09 \
            --history 500 --horizon-ratio 0.912
    ;;
*)
    echo "$usage" >&2
    exit 2
    ;;
esac
