#!/bin/sh
# Fail the job when a released design no longer meets its specs, and leave a report for the CI system to show.
# Usage: sh examples/ci_regression/check.sh [REPORT.xml]
set -eu
netopt check "$(dirname "$0")"/designs/*.yaml --junit "${1:-netopt-report.xml}"
