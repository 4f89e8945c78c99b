"""Corrections of models, which affect a study of any job."""

from fitq.jobs.corrections import Correction

MODEL_CORRECTIONS: tuple[Correction, ...] = ()
