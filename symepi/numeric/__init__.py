"""Compiled right-hand sides, integration, sweeps, continuation and diffusion."""
