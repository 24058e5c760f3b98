#!/bin/sh
# Weekly case counts that come in spells, until an outbreak after week 400. Exits 3 at the alarm.
set -eu

seqmon simulate --model latent-poisson --rows 700 --theta eta1=0.6,sigma=0.4,beta=1.5 \
    --change-at 400 --change beta=2.6 --column cases |
    seqmon watch --model latent-poisson --history 300 --horizon 400 --quiet
