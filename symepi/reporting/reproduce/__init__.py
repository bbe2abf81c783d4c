"""The bundled derivations, recomputed: their claims judged, their figures redrawn, their errata written."""

from symepi.reporting.reproduce.run import Reproduction, reproduce

__all__ = ["Reproduction", "reproduce"]
