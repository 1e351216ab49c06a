"""The choices that define a model of paired counts."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from typing import Any

from pysvy._errors import InputError, check_choice, check_positive

SITE = "site"
# Components of `.parameters`, which a gear therefore cannot be called.
_RESERVED = (SITE, "abundance", "presence", "years")


@dataclass(frozen=True)
class Priors:
    """Section 2.6. The normal priors have a mean of zero, and are given by their SDs."""

    year: float = 100.0
    effect: float = 100.0
    spike: float = 0.01
    inclusion: float = 0.5
    presence: float = 1.5
    # The half-t on every SD. The paper's τ of 2.78 is a precision.
    sd_scale: float = 0.6
    sd_degrees: float = 2.0

    @classmethod
    def of(cls, given: Mapping[str, float] | None) -> "Priors":
        if not isinstance(given, Mapping | None):
            raise InputError("priors must be a dict, such as {'effect': 5}.")
        changes = {}
        for name, value in (given or {}).items():
            check_choice("priors", name, [known.name for known in fields(cls)])
            changes[name] = check_positive(f"priors[{name!r}]", value)
        priors = cls(**changes)
        if priors.inclusion >= 1:
            raise InputError("priors['inclusion'] is a probability, so it must be below 1.")
        return priors


@dataclass(frozen=True)
class Options:
    time: str
    abundance: str
    gears: dict[str, str]
    offsets: dict[str, str]
    random: tuple[str, ...]
    years: str = "free"
    presence: str | None = None
    select: bool = False
    priors: Priors = field(default_factory=Priors)

    def __post_init__(self) -> None:
        if taken := [gear for gear in self.gears if gear in _RESERVED]:
            raise InputError(f"A gear cannot be called {taken[0]!r}. Rename that column.")
        for gear in self.offsets:
            check_choice("offsets", gear, self.gears)
        for name in self.random:
            check_choice("random", name, [SITE, *self.gears])
        check_choice("years", self.years, ("free", "exchangeable", "random_walk"))
        check_choice("select", self.select, (True, False))
        if len(self.gears) == 1 and len(set(self.random)) == 2:
            raise InputError(
                "With one gear, its effect cannot be told from the site's. Use random=['site']."
            )

    @property
    def effects(self) -> dict[str, bool]:
        """Whether each gear, and last the site, has a random effect."""
        return {name: name in self.random for name in (*self.gears, SITE)}


def texts(argument: str, given: Any, example: str) -> dict[str, str]:
    if not isinstance(given, Mapping) or not all(
        isinstance(text, str) for pair in given.items() for text in pair
    ):
        raise InputError(f"{argument} must be a dict of text, such as {example}.")
    return dict(given)
