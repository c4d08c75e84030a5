#!/bin/sh
# Copies a changed users.conf to the bus's hosts. In calrec.toml:
#   [bus]
#   distribute = ["/opt/calrec/deploy/nats/distribute.sh", "nats@bus-1", "nats@bus-2", "nats@bus-3"]
# calrec adds the file as the last argument, then reloads each server and checks it.
for file; do :; done
while [ $# -gt 1 ]; do
  scp -q -p "$file" "$1:/etc/nats/users.conf"
  shift
done
