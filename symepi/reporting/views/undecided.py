"""An analysis that declined the model."""

from __future__ import annotations

from symepi.dynamics.gate import Undecided
from symepi.reporting.document import Proposition, Section


def describe(result: Undecided) -> Section:
    return Section(result.finding.claim, [Proposition(result.finding, brief=True)])
