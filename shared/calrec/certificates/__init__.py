"""Certificates: what they say, issuing them, and their documents."""
