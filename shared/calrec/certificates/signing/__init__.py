"""Signing a certificate's PDF and XML with an X.509 key, and checking those signatures, offline."""

import warnings

# pyHanko and signxml import DSA, which is never used here, and cryptography says so each time.
warnings.filterwarnings("ignore", message="DSA is deprecated")
