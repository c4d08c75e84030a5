"""The one reader for every table that calrec takes."""
