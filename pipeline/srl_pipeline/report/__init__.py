"""Figures, tables and the reproduction report. They read only the aggregated folder, and compute nothing in JAX."""

from srl_pipeline.report.document import write_report
from srl_pipeline.report.figures import draw_figures

__all__ = ["draw_figures", "write_report"]
