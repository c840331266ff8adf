"""tests/pipeline/test_repro.py imports `declared_outputs` from here."""

from srl_pipeline.project.outputs import declared_outputs

__all__ = ["declared_outputs"]
