"""`reaction-network`: a stirred tank with any reactions. A plain number is in kmol, m3, kg, kJ, K and s."""

import re
from collections.abc import Iterator
from typing import TYPE_CHECKING, Annotated, Literal, NamedTuple

from pydantic import Field

from config.fields import Name, Number, Quantity, Section, setting
from config.problems import SettingError, suggest
from config.units import Amount
from controllers.context import LoopContext
from controllers.models.fields import MAX_ORDER, check_names
from controllers.models.network import Layout, Network, Reaction
from controllers.models.physical_settings import PhysicalSpec, check_parameter
from controllers.models.reactor import Blueprint, Parameter, Sign

if TYPE_CHECKING:
    from controllers.models.physical import PhysicalModel

_TERM = re.compile(r"\s*(\d+\.?\d*|\.\d+)?\s*([^\W\d][\w.-]*)\s*")
_ROOM = Amount(293.15)
_Concentrations = Annotated[dict[Name, Quantity], Field(max_length=MAX_ORDER - 1)]


class _Entry(NamedTuple):
    """A parameter, which may also be a signal's usual value or where a state starts."""

    name: str
    amount: Amount
    unit: str
    key: tuple[str, ...]
    sign: Sign = "positive"
    role: Literal["parameter", "signal", "state"] = "parameter"


class ReactionSpec(Section):
    """rate = rate_constant exp(-activation_energy / (R T)) times each concentration to its order."""

    equation: str
    """Such as `A + 2 B -> C`. A reversible reaction is two reactions."""
    orders: dict[Name, Annotated[Number, Field(ge=0, le=6)]] = Field(default_factory=dict)
    """For each species whose order is not its coefficient on the left."""
    rate_constant: Quantity
    """The factor before the exponential."""
    activation_energy: Quantity = Amount(0)
    """In kJ/kmol, unless it has a unit."""
    reaction_heat: Quantity = Amount(0)
    """-dH for one kmol of the equation as written: positive if it heats the tank."""

    def reaction(self, species: list[str]) -> Reaction:
        sides = re.split("-+>|\N{RIGHTWARDS ARROW}", self.equation)
        with setting("equation"):
            if len(sides) != 2:
                raise SettingError("this needs exactly one `->`", "Write it as in 'A + 2 B -> C'.")
            used, formed = (_side(text, species) for text in sides)
        check_names(self.orders, species, "species", "orders")
        made = {name: formed.get(name, 0.0) - used.get(name, 0.0) for name in used | formed}
        return Reaction(
            made, used | {name: order for name, order in self.orders.items() if order or name in used}
        )


class FeedSpec(Section):
    """A stream into the tank."""

    contains: _Concentrations = Field(default_factory=dict)
    """The concentration of each species in it."""
    flow: Quantity = Amount(0)
    """The usual value of the signal `NAME_flow`."""
    temperature: Quantity = _ROOM
    """The usual value of the signal `NAME_temperature`. The default is 20 degC."""
    bottle: Quantity | None = None
    """The mass that there is to draw. It adds the state `NAME_bottle`, for a balance to read."""
    density: Quantity | None = None
    """What a unit of volume takes off the balance. The default is the tank's."""

    def entries(self, name: str, density: Amount) -> Iterator[_Entry]:
        key = ("feeds", name)
        yield _Entry(f"{name}_flow", self.flow, "m3/s", (*key, "flow"), "non-negative", "signal")
        yield _Entry(f"{name}_temperature", self.temperature, "K", (*key, "temperature"), role="signal")
        for species, amount in self.contains.items():
            place = (*key, "contains", species)
            yield _Entry(f"{name}_{species}", amount, "kmol/m3", place, "non-negative", "signal")
        if self.bottle:
            yield _Entry(f"{name}_bottle", self.bottle, "kg", (*key, "bottle"), "non-negative", "state")
            yield _Entry(f"{name}_density", self.density or density, "kg/m3", (*key, "density"))
        elif self.density:
            raise SettingError("only a balance feels a feed's density", "Add `bottle`.", *key, "density")


class JacketSpec(Section):
    """A jacket that is all at one temperature."""

    heat_transfer: Quantity
    """UA."""
    temperature: Quantity
    """The usual value of the signal `jacket_temperature`, or with a `lag` of `jacket_setpoint`."""
    lag: Quantity | None = None
    """The time constant with which it follows a circulator. `jacket_temperature` is then a state."""
    heat_capacity: Quantity | None = None
    """Of the whole jacket, as in `2 kJ/K`. With it the tank warms a jacket that has a `lag`."""

    def entries(self) -> Iterator[_Entry]:
        yield _Entry("jacket_heat_transfer", self.heat_transfer, "kW/K", ("jacket", "heat_transfer"))
        usual = _Entry("jacket_temperature", self.temperature, "K", ("jacket", "temperature"), role="signal")
        if self.lag:
            yield usual._replace(name="jacket_setpoint")
            yield _Entry("jacket_lag", self.lag, "s", ("jacket", "lag"))
        yield usual._replace(role="state") if self.lag else usual
        if self.heat_capacity:
            key = ("jacket", "heat_capacity")
            if not self.lag:
                raise SettingError("nothing warms a jacket that has no lag", "Add `lag`.", *key)
            yield _Entry("jacket_heat_capacity", self.heat_capacity, "kJ/K", key)


class CoilSpec(Section):
    """A coil in which the coolant warms as it flows."""

    heat_transfer: Quantity
    """UA."""
    temperature: Quantity
    """At the inlet: the usual value of the signal `coolant_temperature`."""
    flow: Quantity = Amount(0)
    """The usual value of the signal `coolant_flow`."""
    heat_capacity: Quantity = Amount(4180)
    """Of a unit of the coolant's volume. The default is water's."""

    def entries(self) -> Iterator[_Entry]:
        yield _Entry("coil_heat_transfer", self.heat_transfer, "kW/K", ("coil", "heat_transfer"))
        yield _Entry("coolant_temperature", self.temperature, "K", ("coil", "temperature"), role="signal")
        yield _Entry("coolant_flow", self.flow, "m3/s", ("coil", "flow"), "non-negative", "signal")
        yield _Entry("coolant_heat_capacity", self.heat_capacity, "kJ/(m3 K)", ("coil", "heat_capacity"))


class NetworkSpec(PhysicalSpec):
    """A stirred tank with reactions of your own."""

    kind: Literal["reaction-network"]
    """The kind of model."""
    feed: _Concentrations = Field(default_factory=dict)
    """Each species' concentration in the main feed: 0 for a product."""
    feed_flow: Quantity | None = None
    """Of the main feed."""
    feed_temperature: Quantity | None = None
    """Of the main feed."""
    feeds: Annotated[dict[Name, FeedSpec], Field(max_length=8)] = Field(default_factory=dict)
    """Further streams, by name."""
    contents: _Concentrations = Field(default_factory=dict)
    """Each species' concentration at the start: 0 for a product. By default the main feed's."""
    temperature: Quantity | None = None
    """At the start, where an isothermal tank stays. By default the main feed's, or else 20 degC."""
    reactions: Annotated[dict[Name, ReactionSpec], Field(min_length=1, max_length=100)]
    """By name."""
    volume: Quantity
    """Of the liquid. Without an `overflow`, as much leaves as is fed."""
    overflow: Quantity | None = None
    """Nothing leaves until the tank has filled to this. `volume` is then a state."""
    density: Quantity = Amount(1000)
    """The default is water's."""
    heat_capacity: Quantity = Amount(4.18)
    """Of a unit of mass. The default is water's."""
    jacket: JacketSpec | None = None
    """Adds `jacket_temperature`."""
    coil: CoilSpec | None = None
    """Adds the signals `coolant_flow` and `coolant_temperature`."""
    isothermal: bool = False
    """Leave out the heat balance. `temperature` is then a signal."""

    def balances(self) -> Blueprint:
        species, reactions = self._species(), {}
        for name, reaction in self.reactions.items():
            with setting("reactions", name):
                reactions[name] = reaction.reaction(list(species))
        parameters: dict[str, Parameter] = {}
        states = dict.fromkeys(species, "kmol/m3") | ({} if self.isothermal else {"temperature": "K"})
        signals = {} if self.isothermal else {"heat": "kW"}
        entries = list(self._entries(list(species), reactions))
        taken = {
            "flow",
            "temperature",
            *signals,
            *(each.name for each in entries if each.key[0] != "contents"),
        }
        for name in species:
            if name in taken:
                raise SettingError("this name is taken", "Give the species another.", *species[name])
        for name, amount, unit, key, sign, role in entries:
            stored = f"initial_{name}" if role == "state" else name
            with setting(*key):
                if name in parameters or stored in parameters or (role == "signal" and name in states):
                    raise SettingError(f"two things would be called '{name}'", "Rename one.")
                parameters[stored] = Parameter(amount.to(unit), unit, sign)
                check_parameter(name, parameters[stored])
            if role != "parameter":
                (states if role == "state" else signals)[name] = unit
        if self.overflow and parameters["overflow"].default < parameters["initial_volume"].default:
            raise SettingError("the tank would start above it", "Make it at least `volume`.", "overflow")
        feeds = [*(["feed"] if self.feed else []), *self.feeds]
        layout = Layout(list(species), reactions, feeds, states, signals)
        return Blueprint(parameters, lambda values: Network(layout, values))

    def wired(self, loop: LoopContext, euler: bool = False) -> "PhysicalModel":
        if any(feed.bottle for feed in self.feeds.values()):
            cause = "a controller's model needs a steady state, and a bottle runs empty"
            raise SettingError(cause, "Keep `bottle` for a scenario's `plant`.")
        return super().wired(loop, euler)

    def _species(self) -> dict[str, tuple[str, ...]]:
        """Each with the key that first names it."""
        lists: dict[tuple[str, ...], dict[str, Amount]] = {("feed",): self.feed, ("contents",): self.contents}
        lists |= {("feeds", name, "contains"): feed.contains for name, feed in self.feeds.items()}
        found: dict[str, tuple[str, ...]] = {}
        for key, names in lists.items():
            found |= {name: (*key, name) for name in names if name not in found}
        if not 0 < len(found) < MAX_ORDER:
            remedy = f"List 1 to {MAX_ORDER - 1} under `feed` or `contents`."
            raise SettingError(f"there are {len(found)} species", remedy)
        return found

    def _entries(self, species: list[str], reactions: dict[str, Reaction]) -> Iterator[_Entry]:
        yield _Entry("volume", self.volume, "m3", ("volume",), role="state" if self.overflow else "parameter")
        if self.overflow:
            yield _Entry("overflow", self.overflow, "m3", ("overflow",))
        yield from self._main_feed()
        yield _Entry("density", self.density, "kg/m3", ("density",))
        yield _Entry("heat_capacity", self.heat_capacity, "kJ/(kg K)", ("heat_capacity",))
        for name, feed in self.feeds.items():
            yield from feed.entries(name, self.density)
        if self.isothermal or self.temperature or not self.feed:
            key = "feed_temperature" if self.feed and not self.temperature else "temperature"
            start = _Entry("temperature", getattr(self, key) or _ROOM, "K", (key,))
            yield start._replace(role="signal" if self.isothermal else "state")
        for name in species if self.contents else ():
            amount = self.contents.get(name, Amount(0))
            yield _Entry(name, amount, "kmol/m3", ("contents", name), "non-negative", "state")
        for name, written in self.reactions.items():
            units = {"rate_constant": _rate_unit(sum(reactions[name].orders.values()))}
            for key, unit in (units | {"activation_energy": "kJ/kmol", "reaction_heat": "kJ/kmol"}).items():
                sign: Sign = "any" if key == "reaction_heat" else "non-negative"
                yield _Entry(f"{key}_{name}", getattr(written, key), unit, ("reactions", name, key), sign)
        if self.isothermal and (self.jacket or self.coil):
            raise SettingError("there is no heat balance for a jacket or coil", "Remove one.", "isothermal")
        for exchanger in (self.jacket, self.coil):
            yield from exchanger.entries() if exchanger else ()

    def _main_feed(self) -> Iterator[_Entry]:
        given = {key: bool(getattr(self, key)) for key in ("feed", "feed_flow", "feed_temperature")}
        if not (self.feed and self.feed_flow and self.feed_temperature):
            if any(given.values()):
                missing = " and ".join(f"`{key}`" for key in given if not given[key])
                raise SettingError(f"the main feed lacks {missing}", "Add that. A batch has only `contents`.")
            return
        yield _Entry("feed_flow", self.feed_flow, "m3/s", ("feed_flow",), "non-negative", "signal")
        if not self.isothermal:
            yield _Entry("feed_temperature", self.feed_temperature, "K", ("feed_temperature",), role="signal")
        for name, amount in self.feed.items():
            yield _Entry(f"feed_{name}", amount, "kmol/m3", ("feed", name), "non-negative", "signal")


def _side(text: str, species: list[str]) -> dict[str, float]:
    amounts: dict[str, float] = {}
    for term in text.split("+") if text.strip() else []:
        if not (match := _TERM.fullmatch(term)):
            raise SettingError(f"'{term.strip()}' is not a number and a species", "Write it as in '2 B'.")
        if match[2] not in species:
            remedy = f"Add it there, with 0 for a product. Or: {suggest(match[2], species)}"
            raise SettingError(f"'{match[2]}' is not under `feed` or `contents`", remedy)
        amounts[match[2]] = amounts.get(match[2], 0.0) + float(match[1] or 1)
    return amounts


def _rate_unit(order: float) -> str:
    power = round(order - 1, 9)
    if power < 0:
        return f"kmol^{-power:g}/(m^{-3 * power:g} s)"
    return f"m^{3 * power:g}/(kmol^{power:g} s)" if power else "1/s"
