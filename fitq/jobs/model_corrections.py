"""Corrections of models, which affect a study of any job."""

from fitq.jobs.corrections import Correction
from fitq.jobs.patience_correction import PATIENCE

MODEL_CORRECTIONS: tuple[Correction, ...] = (PATIENCE,)
