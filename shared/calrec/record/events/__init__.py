"""The events of the record: their envelope, their payloads, and their form on the bus."""
