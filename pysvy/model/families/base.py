"""What a family is, and the registry of them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from pysvy._types import Floats
from pysvy.model.families.laws import Law
from pysvy.model.families.links import DELTA, POISSON_LINK, Link
from pysvy.model.families.responses import AMOUNTS, Observed, Response
from pysvy.model.parameters import SCALES, Parameter


@dataclass(frozen=True)
class Family:
    """A distribution for a sample, given its predictors.

    Attributes:
        kernel: The likelihood's name in Rust.
        link: The parts, how they make the mean, and their starting values.
        response: The values that a sample may have.
        parameters: The kernel's parameters, from the name of their part and the observed values.
        distribution: A frozen SciPy distribution, or the like, from the mean and those parameters.
            With two parts, it is that of the catches above zero. With trials, it also gets
            `trials=`, and the mean is that of one trial.
    """

    kernel: str
    link: Link
    response: Response
    parameters: Callable[[str, Floats], Sequence[Parameter]]
    distribution: Callable[..., Any]

    def own_parameters(self, observed: Observed) -> Sequence[Parameter]:
        return self.parameters(self.link.parts[-1], observed.values)

    def law(self, eta: Floats, working: Floats, observed: Observed) -> Law:
        """Each row's distribution, from its predictors and the whole parameter vector."""
        own = self.own_parameters(observed)
        pairs = zip(own, working[len(working) - len(own) :], strict=True)
        values = [SCALES[parameter.scale][0](value) for parameter, value in pairs]
        trials = {} if observed.trials is None else {"trials": observed.trials}
        return self.link.law(
            eta.reshape(len(self.link.parts), -1),
            lambda mean: self.distribution(mean, *values, **trials),
        )


FAMILIES: dict[str, Family] = {}


def register(name: str, family: Family) -> None:
    FAMILIES[name] = family


def register_two_part(
    name: str,
    parameters: Callable[[str, Floats], Sequence[Parameter]],
    distribution: Callable[..., Any],
) -> None:
    """The delta and Poisson-link families whose catches above zero have this distribution."""
    for full, link in ((f"poisson_link_{name}", POISSON_LINK), (f"delta_{name}", DELTA)):
        register(full, Family(full, link, AMOUNTS, parameters, distribution))


def no_parameters(part: str, observed: Floats) -> list[Parameter]:
    return []
