"""A forecast as files: tables, exports, plots and a report."""

from jaxlc.report.folder import write_outputs
from jaxlc.report.handover import write_best_estimate, write_improvements
from jaxlc.report.options import Outputs

__all__ = ["Outputs", "write_best_estimate", "write_improvements", "write_outputs"]
