"""Simulation studies: the papers' designs, their tables and one runner for them all."""

from pb_models.studies.runner import run_study
from pb_models.studies.sample import Sample

__all__ = ["Sample", "run_study"]
