"""The `calrec` command: parse, call, print."""
