#!/bin/sh
# A handler in shell: adds up, exactly once, all the time that has passed.
#
#     noshctl run tally --every 1h -- ./tally.sh ~/tally
#
# The file holds the total in milliseconds, then the timer's id and the age that it has counted to.
set -eu
file=${1:?usage: tally.sh FILE}

total=0 id=0 counted=0
[ ! -e "$file" ] || read -r total id counted <"$file"

# After a crash a fire can cover time that an earlier one did, so count from the saved age.
dt=$NOSH_DT_MS
# If the daemon's state is lost, ids start again. A first fire behind the saved age is a new timer.
[ "$dt" != "$NOSH_AGE_MS" ] || [ "$NOSH_AGE_MS" -ge "$counted" ] || id=0
[ "$id" != "$NOSH_ID" ] || dt=$((NOSH_AGE_MS - counted))
[ "$dt" -gt 0 ] || exit 0

total=$((total + dt))
echo "$total $NOSH_ID $NOSH_AGE_MS" >"$file.new"
sync "$file.new"
mv "$file.new" "$file"
echo "$NOSH_TIMER: $dt ms more, $total ms in all"
