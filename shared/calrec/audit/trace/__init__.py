"""From a certificate down to its readings and up to its standards, along the recorded links."""
