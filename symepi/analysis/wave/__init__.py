"""Travelling waves and fronts of models with diffusion."""

from symepi.analysis.wave.regimes import RegimeMap, wave_regimes
from symepi.analysis.wave.result import WaveResult, wave

__all__ = ["RegimeMap", "WaveResult", "wave", "wave_regimes"]
