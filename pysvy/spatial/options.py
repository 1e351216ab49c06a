"""The choices that define a spatial model."""

from dataclasses import dataclass
from typing import Any

from pysvy._errors import InputError, check_choice
from pysvy.model.families import FAMILIES


@dataclass(frozen=True)
class Options:
    """The arguments of `fit_spatial` that define the model."""

    formulas: tuple[str, ...]
    time: str | None
    family: str
    spatial: bool
    spatiotemporal: str
    anisotropy: bool
    offset: str | None
    extra_times: tuple[Any, ...]
    catchability: tuple[str | None, ...] = (None,)
    effort: str | None = None

    def __post_init__(self) -> None:
        check_choice("family", self.family, FAMILIES)
        check_choice("spatiotemporal", self.spatiotemporal, ("off", "iid", "ar1", "rw"))
        check_choice("spatial", self.spatial, (True, False))
        check_choice("anisotropy", self.anisotropy, (True, False))
        if self.time is None and (self.spatiotemporal != "off" or self.extra_times):
            raise InputError("A spatiotemporal field or extra_times needs time=, such as 'year'.")
        if self.anisotropy and not self.has_field:
            raise InputError("anisotropy=True needs a field. Turn one on, or leave it out.")
        if self.effort is not None and self.offset is not None:
            raise InputError("Give effort=, or its log as offset=, but not both.")
        parts = len(FAMILIES[self.family].link.parts)
        for count in (len(self.formulas), len(self.catchability)):
            if count not in (1, parts):
                has = "two parts. Give one formula, or one for each" if parts > 1 else "one part"
                raise InputError(f"Got {count} formulas, but family={self.family!r} has {has}.")

    @property
    def has_field(self) -> bool:
        return self.spatial or self.spatiotemporal != "off"
