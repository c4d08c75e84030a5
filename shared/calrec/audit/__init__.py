"""Following, checking and recomputing the record. Nothing here changes it."""
