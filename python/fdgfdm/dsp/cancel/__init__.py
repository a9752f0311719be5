"""The time-domain canceller: its models, their training, and tracking."""
