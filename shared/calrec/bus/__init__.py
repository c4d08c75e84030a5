"""NATS as calrec uses it. The bus is transport: nothing recorded lives only here."""
