"""The closed forms, and the design of the receive filter."""

from .closed_forms import Prediction, analyze
from .design import design_filter

__all__ = ["Prediction", "analyze", "design_filter"]
