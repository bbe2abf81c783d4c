"""The model that a claim's settings describe. Claims with the same settings share it, and its algebra."""

from __future__ import annotations

import inspect
import os
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from symepi.errors import InputError
from symepi.model.convert import shown
from symepi.model.core import Model
from symepi.model.keys import normalise_keys
from symepi.model.loading import bundled_models, load

_REPLACED = ("infected", "equations", "new_infections", "disease_free")


class Models:
    """Loads and adjusts models, each once."""

    def __init__(self, folder: Path | None) -> None:
        self._folder = folder or Path()
        self._made: dict[Any, Model] = {}

    def symbolic(self, settings: Mapping[str, Any]) -> Model:
        """The model with the claim's equations and special cases, and its own numbers."""
        source, infected = settings["model"], settings.get("infected")
        model = self._once((id(source) if isinstance(source, Model) else repr(source), repr(infected)),
                           lambda: self._load(source, infected))  # fmt: skip
        changes = {key: settings[key] for key in _REPLACED[1:] if key in settings}
        if changes:
            model = self._once((id(model), repr(changes)), lambda: _replaced(model, changes))
        fixed = {**special_values(model, settings.get("set", {})), **settings.get("fix", {})}
        if fixed:
            model = self._once((id(model), "fix", repr(fixed)), lambda: model.specialize(fixed))
        return model

    def valued(self, settings: Mapping[str, Any]) -> Model:
        """The same, with the numbers of the claim's `scenario` and `set`."""
        model = self.symbolic(settings)
        fixed = {name.name for name in model.fixed}
        values = {name: v for name, v in settings.get("set", {}).items() if name not in fixed}
        if (name := settings.get("scenario")) is not None:
            model = self._once((id(model), "scenario", name), lambda: model.scenario(name))
        if values:
            model = self._once((id(model), "set", repr(values)), lambda: model.with_values(values))
        return model

    def _once(self, key: Any, make: Callable[[], Model]) -> Model:
        if key not in self._made:
            self._made[key] = make().plain
        return self._made[key]

    def _load(self, source: Any, infected: Any) -> Model:
        if isinstance(source, Mapping):
            source = Model(**normalise_keys(source, list(inspect.signature(Model).parameters), "model"))
        if isinstance(source, Model):
            return source.replace(infected=infected) if infected else source
        if not isinstance(source, str | os.PathLike):
            raise InputError(f"model: expected a file, a bundled name or a table, but found {shown(source)}.")
        beside = self._folder / source
        named = None if os.path.isfile(beside) else bundled_models().get(str(source))
        return load(named or beside, infected=infected)


def special_values(model: Model, values: Mapping[str, Any]) -> dict[str, Any]:
    """The values that are 0 or an end of their range: as with `--set`, they remove terms."""
    found = {}
    for symbol, value in model.settings(values).items():
        spec = model.parameters.get(symbol)
        if spec is not None and value in (0, spec.range.low, spec.range.high):
            found[symbol.name] = value
    return found


def _replaced(model: Model, changes: Mapping[str, Any]) -> Model:
    changes = dict(changes)
    if "equations" in changes:
        own = {x.name: f for x, f in model.equations.items()}
        changes["equations"] = own | normalise_keys(changes["equations"], own, "equations")
    return model.replace(**changes)
