"""Spaces out costly work while it brings nothing."""


class Backoff:
    """Exponential backoff, in positions of a stream.

    Attributes:
        due_at: From this position on, the work may be done again.
        spacing: How long the latest wait is.
    """

    def __init__(self) -> None:
        self.reset()

    def reset(self) -> None:
        self.due_at = self.spacing = 0

    def defer(self, position: int, shortest: int, longest: int) -> None:
        """The work was done at `position`, and the next wait is twice the last."""
        self.spacing = min(max(2 * self.spacing, shortest), longest)
        self.due_at = position + self.spacing
