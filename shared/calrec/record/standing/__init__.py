"""Whether a certificate still says what the record does. Everything that shows a status asks here."""
