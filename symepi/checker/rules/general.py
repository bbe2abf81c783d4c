"""Claims that are bare relations."""

from __future__ import annotations

from typing import Any

from ..context import Context
from ..theorems import Conclusion, Model, rule


@rule("general.holds", holds_for=("discrete", "time", "corners", "events"))
def holds(model: Model, ctx: Context, relation: Any) -> Conclusion:
    """A relation, or each of a list, holds for all parameters and non-negative states at which it is defined."""
    ctx = model.with_hypotheses(model.with_states(ctx))
    parts = [ctx.relation(text) for text in (relation if isinstance(relation, list) else [relation])]
    for part in parts:
        ctx.where_defined(part.value).require(*part)
    stated = parts if isinstance(relation, list) else parts[0]
    sentence = "{relation}, wherever it is defined and the compartments are non-negative or signed"
    return Conclusion("general.holds", sentence, relation=stated)
