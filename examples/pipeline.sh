#!/bin/sh
# Rough design by least squares, finish by minimax, check against other specs, and tabulate the result.
# Usage: sh examples/pipeline.sh > response.csv
set -eu
root=$(dirname "$0")/..

design=$(netopt optimize "$root/circuits/transformer3_samples.yaml" --method least-squares --quiet -o - |
    netopt optimize - --spec "$root/specs/transformer_vswr.yaml" --quiet -o -)

printf '%s\n' "$design" | netopt check - --spec "$root/specs/transformer_vswr.yaml" >&2
printf '%s\n' "$design" | netopt analyze - --sweep 0.5GHz:1.5GHz:11 --response vswr --response group_delay --csv
