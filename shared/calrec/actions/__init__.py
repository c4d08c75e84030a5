"""What people do to the record, each as one message that is recorded whole or not at all."""
