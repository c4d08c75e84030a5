"""A lab's folder, how to reach it, and which copy of the record may be appended to."""
