"""From an SBML model to the fields of a `Model`.

A species keeps the meaning that its id has in the file's formulas: a concentration, or an amount if it has
only substance units. Whatever a reaction or a rate rule can change is a compartment of ours, an assignment
rule is a definition, and the rest are parameters.
"""

from __future__ import annotations

import math
import re
from collections import Counter, defaultdict
from collections.abc import Iterable
from typing import Any

import sympy as sp

from symepi.algebra.abbreviations import fresh
from symepi.algebra.domain import NONNEGATIVE, POSITIVE, REAL, Range, relation, substitute
from symepi.algebra.evaluate import holds
from symepi.errors import InputError
from symepi.model import limits
from symepi.model.convert import rational
from symepi.model.notices import notice
from symepi.model.parts import TIME, Event, Parameter
from symepi.model.sbml.dilution import dilute
from symepi.model.sbml.document import place, refuse
from symepi.model.sbml.mathml import RateOf, Translator, as_condition, as_number, exact
from symepi.model.switches import JUST_AFTER
from symepi.model.symbols import rename

# COPASI's copy of another quantity's starting value. It means nothing to the model's author.
_COPY = re.compile(r"(ModelValue|Metabolite|Compartment)_\d+")


class Importer:
    def __init__(self, model: Any) -> None:
        self.model = model
        self.reactions = list(model.getListOfReactions())
        groups = model.getListOfSpecies(), model.getListOfParameters(), model.getListOfCompartments()
        elements = [element for group in groups for element in group]
        elements += [end for r in self.reactions for end, _ in _ends(r) if end.isSetId()]
        limits.check_count(len(elements) + len(self.reactions), limits.NAMES, "named quantities")
        self.taken = {TIME.name}
        self.names = self._names([*elements, *self.reactions])
        self.elements = {self.names[element.getId()]: element for element in elements}
        self.species = {self.names[s.getId()]: s for s in model.getListOfSpecies()}
        self.translator = Translator(model.getListOfFunctionDefinitions(), self.names)

        self.equations: dict[sp.Symbol, sp.Expr] = {}
        self.definitions: dict[sp.Symbol, sp.Expr] = {}
        self.starts: dict[sp.Symbol, sp.Expr | None] = {}  # of everything but the definitions
        self.events: list[Event] = []
        self.reacting: set[sp.Symbol] = set()
        self.varying: set[sp.Symbol] = set()
        self._at_start: dict[sp.Symbol, sp.Expr] = {}

    def fields(self) -> dict[str, Any]:
        self._rules()
        self._starts()
        self._read_events()
        self._reactions()
        self._dilution()
        self._derivatives()
        self._constants()
        self._tidy()
        self._first_firings()
        if not self.equations:
            raise InputError("nothing in the file changes with time. Add reactions or rate rules.")
        states = [x for x in self.elements if x in self.equations]
        parameters = {p: self._parameter(p) for p in self.starts if p not in self.equations}
        started = any(self.starts[x] is not None for x in states)
        initial = {x: self.starts[x] for x in states if started}
        for x in [x for x, start in initial.items() if start is None]:
            initial[x] = self._new(f"{x}_initial")
            parameters[initial[x]] = Parameter(range=NONNEGATIVE, description=f"starting value of {x}")
        return {
            "equations": {x: self.equations[x] for x in states},
            "definitions": self.definitions,
            "parameters": parameters,
            "initial": initial,
            "signed": [x for x, start in initial.items() if self._starts_below_zero(start)],
            "events": self.events,
            "descriptions": {x: title for x in (*states, *self.definitions) if (title := self._title(x))},
            "description": self.model.getName(),
        }

    def _starts_below_zero(self, start: Any) -> bool:
        return bool(self._known(start, "the starting values").is_negative)

    def _names(self, elements: list[Any]) -> dict[str, sp.Symbol]:
        names: dict[str, sp.Symbol] = {}
        self.taken |= {element.getId() for element in elements}
        for element in elements:
            name = element.getId()
            if name in names or not name:
                raise InputError(
                    f"{place(element)}: its id is missing or used twice. Give it one of its own."
                )
            names[name] = self._new("t_") if name == TIME.name else sp.Symbol(name)
            if name == TIME.name:
                notice(f"{place(element)}: t is time here, so this is renamed {names[name]}.")
        return names

    def _new(self, *wishes: str) -> sp.Symbol:
        symbol = fresh(self.taken, *wishes)
        self.taken.add(symbol.name)
        return symbol

    def _target(self, name: str, element: Any) -> sp.Symbol:
        if self.names.get(name) not in self.elements:
            raise InputError(f"{place(element)}: '{name}' is not declared in the file. Declare it.")
        return self.names[name]

    def _formula(self, element: Any, where: str = "") -> sp.Expr:
        return as_number(self.translator.translate(element, where=where))

    def _title(self, symbol: sp.Symbol) -> str:
        title = self.elements[symbol].getName() if symbol in self.elements else ""
        return "" if title == symbol.name else title

    def _size(self, species: Any) -> sp.Expr:
        """What the species' symbol is multiplied by to give an amount."""
        size = self._target(species.getCompartment(), species)
        pointlike = self.elements[size].getSpatialDimensionsAsDouble() == 0
        return sp.S.One if species.getHasOnlySubstanceUnits() or pointlike else size

    def _rules(self) -> None:
        for rule in self.model.getListOfRules():
            target = self._target(rule.getVariable(), rule)
            if target in self.equations or target in self.definitions:
                raise InputError(f"{place(rule)}: {target} already has a rule. Keep one.")
            (self.equations if rule.isRate() else self.definitions)[target] = self._formula(rule)

    def _starts(self) -> None:
        assigned = {
            self._target(item.getSymbol(), item): self._formula(item)
            for item in self.model.getListOfInitialAssignments()
        }
        for symbol, element in self.elements.items():
            if symbol not in self.definitions:
                self.starts[symbol] = assigned[symbol] if symbol in assigned else self._stated(element)

    def _stated(self, element: Any) -> sp.Expr | None:
        kind = element.getElementName()
        if kind == "species":
            size = self._target(element.getCompartment(), element)
            if element.isSetInitialAmount():
                return _times(_number(element.getInitialAmount(), element), 1 / self._size(element))
            concentration = _number(element.getInitialConcentration(), element)
            return (
                _times(concentration, size / self._size(element))
                if element.isSetInitialConcentration()
                else None
            )
        if kind == "compartment":
            if not element.isSetSize() and element.getSpatialDimensionsAsDouble() != 0:
                notice(f"{place(element)}: it has no size, so its size is taken as 1.")
            return _number(element.getSize(), element) if element.isSetSize() else sp.S.One
        if kind == "speciesReference":
            # libSBML stores a rational <stoichiometryMath> as a numerator and a denominator.
            return _times(
                _number(element.getStoichiometry(), element), sp.Rational(1, element.getDenominator())
            )
        return _number(element.getValue(), element) if element.isSetValue() else None

    def _read_events(self) -> None:
        for event in self.model.getListOfEvents():
            assign = {}
            for item in event.getListOfEventAssignments():
                target = self._target(item.getVariable(), item)
                if target in self.definitions:
                    raise InputError(f"{place(item)}: {target} also has an assignment rule. Keep one.")
                assign[target] = self._formula(item)
            when = as_condition(self.translator.translate(event.getTrigger(), where=place(event)))
            self.events.append(Event(when, assign))
        together = defaultdict(list)
        for element, event in zip(self.model.getListOfEvents(), self.events, strict=True):
            for condition in event.when.atoms(sp.Rel) or [event.when]:
                together[condition].append((element, event))
        for group in together.values():
            self._check_order(group)

    def _check_order(self, group: list[tuple[Any, Event]]) -> None:
        """Events that fire together all use the values from before any fires. SBML may leave that open."""
        assigned = Counter(name for _, event in group for name in event.assign)
        for element, event in group if len(group) > 1 else ():
            twins = Counter(name for _, other in group if other.when == event.when for name in other.assign)
            late = set() if element.getUseValuesFromTriggerTime() else self._beneath(*event.assign.values())
            clash = any(twins[name] > (name in event.assign) for name in late | event.assign.keys())
            # A trigger that is not persistent is withdrawn if an earlier event makes it false.
            watched = set() if element.getTrigger().getPersistent() else self._beneath(event.when)
            if clash or any(assigned[name] > (name in event.assign) for name in watched):
                refuse(place(element), "simultaneous events whose order matters are", "Join them into one")

    def _beneath(self, *exprs: sp.Basic) -> set[sp.Symbol]:
        read = set().union(*(expr.free_symbols for expr in exprs))
        for _ in range(limits.NESTING):
            read = read.union(*(self.definitions[k].free_symbols for k in read & self.definitions.keys()))
        return read

    def _reactions(self) -> None:
        laws = [reaction.getKineticLaw() for reaction in self.reactions]
        uses = Counter(p.getId() for law in laws for p in _local_parameters(law))
        changes: dict[sp.Symbol, list[sp.Expr]] = {
            x: []
            for x, species in self.species.items()
            if not (species.getBoundaryCondition() or species.getConstant() or x in self.definitions)
            and x not in self.equations
        }
        for reaction, law in zip(self.reactions, laws, strict=True):
            local = {}
            for p in _local_parameters(law):
                wishes = ([p.getId()] if uses[p.getId()] == 1 else []) + [f"{reaction.getId()}_{p.getId()}"]
                symbol = local[p.getId()] = self._new(*wishes)
                self.elements[symbol], self.starts[symbol] = p, self._stated(p)
            rate = as_number(self.translator.translate(law, local, place(reaction)))
            self.definitions[self.names[reaction.getId()]] = rate
            for end, sign in _ends(reaction):
                x = self._target(end.getSpecies(), reaction)
                if x in changes:
                    scale = (
                        self._stoichiometry(end, reaction) * self._conversion(x) / self._size(self.species[x])
                    )
                    changes[x].append(sp.Mul(sign, scale, rate))
                elif x not in self.species or not self.species[x].getBoundaryCondition():
                    raise InputError(
                        f"{place(reaction)}: {x} is constant, has a rule or is no species, so it cannot"
                        " react. Make it a boundary species."
                    )
        self.reacting = set(changes)
        self.equations |= {x: sp.Add(*terms) for x, terms in changes.items()}

    def _stoichiometry(self, end: Any, reaction: Any) -> sp.Expr:
        if end.isSetStoichiometryMath():
            return self._formula(end.getStoichiometryMath(), place(reaction))
        if end.isSetId():
            return self.names[end.getId()]
        number = _number(end.getStoichiometry(), reaction)
        if number is None:
            raise InputError(f"{place(reaction)}: {end.getSpecies()} has no stoichiometry. Give it one.")
        return number / end.getDenominator()

    def _conversion(self, x: sp.Symbol) -> sp.Expr:
        name = self.species[x].getConversionFactor() or self.model.getConversionFactor()
        return self._target(name, self.species[x]) if name else sp.S.One

    def _varying(self) -> set[sp.Symbol]:
        """All that can change in a run."""
        found = {TIME, *self.equations, *(name for event in self.events for name in event.assign)}
        while more := {k for k, body in self.definitions.items() if body.free_symbols & found} - found:
            found |= more
        return found

    def _dilution(self) -> None:
        varying, ruled = self._varying(), set(self.equations) - self.reacting
        sizes = {x: self._size(species) for x, species in self.species.items() if x not in self.definitions}
        sizes = {x: size for x, size in sizes.items() if size in varying}
        places = {size: place(self.elements[size]) for size in sizes.values()}
        dilute(sizes, ruled, self.equations, self.definitions, self.events, places)

    def _derivatives(self) -> None:
        """Replace each rateOf(x) by the right-hand side of x."""

        def rate(x: sp.Expr) -> sp.Expr:
            found = self.equations.get(x, sp.S.Zero)
            if not x.is_Symbol or x in self.definitions or found.has(RateOf):
                refuse(f"rateOf({x})", "the rate of a formula, or of another rate, is", "Write it out")
            return found

        self._substitute({call: rate(*call.args) for body in self._bodies() for call in body.atoms(RateOf)})

    def _substitute(self, swaps: dict[Any, sp.Expr]) -> None:
        if swaps:
            for field in ("equations", "definitions", "starts", "events"):
                setattr(self, field, rename(getattr(self, field), swaps, keys=False))

    def _constants(self) -> None:
        """An initial assignment to a constant becomes a definition in terms of what holds at time 0."""
        self.varying = self._varying()
        formulas = {p: body for p, body in self.starts.items() if body is not None and not body.is_Rational}
        frozen = {p: self._start(p) for p in formulas if p not in self.equations}
        for p, body in frozen.items():
            if p in self.varying or body.is_number:
                self.starts[p] = self._value(body, place(self.elements[p]))
            else:
                del self.starts[p]
                self.definitions[p] = body

    def _start(self, name: sp.Symbol, depth: int = 0) -> sp.Expr:
        """A name's value at time 0, in names that never change."""
        if name not in self._at_start:
            if depth > limits.NESTING:
                raise InputError(
                    f"{name}: rules or initial assignments refer to each other in a circle, or beyond the"
                    f" limit of {limits.NESTING} steps. Write one of them out."
                )
            body = self.definitions.get(name, self.starts.get(name))
            if body is None or body.is_Rational:
                found = self._new(f"{name}_initial")
                self.starts[found] = body
                self.starts[name] = found if name in self.equations else body
            else:
                moving = sorted(body.free_symbols & self.varying - {TIME}, key=str)
                swaps = {TIME: sp.S.Zero} | {x: self._start(x, depth + 1) for x in moving}
                found = body.xreplace(swaps)
                limits.Gauge({}).check(found, str(name))
            self._at_start[name] = found
        return self._at_start[name]

    def _known(self, expr: Any, where: str) -> Any:
        """A formula with the file's own numbers for time 0 in place of every name that has one."""
        bodies = {k: v for k, v in (self.starts | self.definitions).items() if v is not None}
        gauge = limits.Gauge({k: v for k, v in bodies.items() if v.is_Rational})
        for _ in range(limits.NESTING):
            gauge.check(expr, where)
            if not expr.free_symbols & bodies.keys():
                return expr
            expr = substitute(expr, bodies)
        raise InputError(
            f"{where}: rules or initial assignments refer to each other in a circle. Write one out."
        )

    def _value(self, expr: sp.Expr, where: str) -> sp.Rational | None:
        number = self._known(expr, where).xreplace({TIME: sp.S.Zero})
        return None if number.free_symbols else rational(number, where)

    def _tidy(self) -> None:
        """Take out the names that would only clutter formulas, and make parameters of plain numbers."""
        for name in [name for name, body in self.definitions.items() if body.is_Rational]:
            if name in self.elements:
                self.starts[name] = self.definitions.pop(name)
        kinds = {name: element.getElementName() for name, element in self.elements.items()}
        plain = {
            name: start
            for name, start in self.starts.items()
            if name not in self.varying and start is not None
            and (kinds.get(name) == "speciesReference" or (kinds.get(name) == "compartment" and start == 1))
        }  # fmt: skip
        copies = {k: v for k, v in self.definitions.items() if _COPY.fullmatch(k.name) and v.is_Symbol}
        copies = {k: v for k, v in copies.items() if v not in copies and k not in self.varying}
        for swaps in (copies, plain):
            self._substitute(swaps)
            for name in swaps:
                (self.definitions if swaps is copies else self.starts).pop(name)
        used = {symbol for body in self._bodies() for symbol in body.free_symbols}
        for reaction in self.reactions:
            if self.names[reaction.getId()] not in used:
                self.definitions.pop(self.names[reaction.getId()], None)

    def _bodies(self) -> list[sp.Basic]:
        bodies = [*self.equations.values(), *self.definitions.values(), *filter(None, self.starts.values())]
        return bodies + [body for event in self.events for body in (event.when, *event.assign.values())]

    def _first_firings(self) -> None:
        """Honour each trigger's initialValue. Our events fire at time 0 if they were false just before it."""
        for index, element in enumerate(self.model.getListOfEvents()):
            event, known = self.events[index], self._known(self.events[index].when, place(element))
            before, now = (holds(known, {TIME: t}) for t in (-JUST_AFTER, sp.S.Zero))
            if not element.getTrigger().getInitialValue():
                if before is not False:
                    self.events[index] = Event(sp.And(relation(TIME, ">="), event.when), event.assign)
            elif now and not before:
                armed = self._new(f"{element.getId() or 'event'}_armed")
                self.starts[armed] = sp.S.Zero
                self.events[index] = Event(sp.And(relation(armed, ">"), event.when), event.assign)
                self.events.append(Event(sp.And(relation(TIME, ">"), sp.Not(event.when)), {armed: sp.S.One}))

    def _parameter(self, symbol: sp.Symbol) -> Parameter:
        value = self.starts[symbol]
        return Parameter(value, natural_range(symbol, value, self.events), self._title(symbol))


def natural_range(symbol: sp.Symbol, value: sp.Expr | None, events: Iterable[Event]) -> Range:
    """SBML declares no ranges. A parameter is positive unless the file itself gives it another sign."""
    values = [value, *(event.assign.get(symbol) for event in events)]
    least = min((v for v in values if v is not None and v.is_Rational), default=1)
    return POSITIVE if least > 0 else NONNEGATIVE if least == 0 else REAL


def _number(value: float, element: Any) -> sp.Rational | None:
    if math.isinf(value):
        refuse(place(element), "an infinite value is", "Give a large finite one")
    return None if math.isnan(value) else exact(value)


def _times(value: sp.Rational | None, factor: sp.Expr) -> sp.Expr | None:
    return None if value is None else value * factor


def _ends(reaction: Any) -> list[tuple[Any, int]]:
    sides = (reaction.getListOfReactants(), -1), (reaction.getListOfProducts(), 1)
    return [(end, sign) for side, sign in sides for end in side]


def _local_parameters(law: Any) -> list[Any]:
    return list(law.getListOfLocalParameters() if law.getLevel() > 2 else law.getListOfParameters())
