"""The Matérn fields of a spatial model, and the parameters that they share."""

from dataclasses import replace
from functools import cached_property

import numpy as np
import polars as pl

from pysvy._errors import InputError
from pysvy.geometry.mesh import Mesh, check_mesh
from pysvy.geometry.positions import extent, positions
from pysvy.io.table import Table
from pysvy.model.parameters import Parameter, Penalty
from pysvy.model.priors import sd_parameter
from pysvy.model.terms import Term
from pysvy.model.terms.field import Field, Space
from pysvy.model.terms.stepped import Autoregressive, Independent, Walk, gaps_between
from pysvy.spatial.options import Options

# Penalised-complexity priors (Fuglstad et al. 2019) are exponential in the SD and in 1 / range.
# With this rate, each of their statements is true with a probability of 0.95.
_RATE = -np.log(0.05)


class Fields:
    """Makes the fields that the options and the formulas ask for.

    Attributes:
        made: Each one so far, apart from time.
    """

    def __init__(self, options: Options, samples: Table, mesh: Mesh | None) -> None:
        self._options, self._samples, self._mesh = options, samples, mesh
        self.made: list[Field] = []

    @cached_property
    def space(self) -> Space:
        mesh = check_mesh(self._mesh, self._samples)
        corners = mesh._locate(self._samples)[0]
        if len(np.unique(corners)) <= 4:
            raise InputError(
                "All the samples lie in one or two triangles of the mesh, so no field can be "
                "fitted. Check that both are in km, or use sv.Mesh.around(samples)."
            )
        size = extent(positions(self._samples, mesh.crs))
        return Space(mesh, size, mesh._spacing(corners), self._options.anisotropy)

    def field(self, part: str, name: str, sd: Parameter) -> Term:
        """Any but the spatiotemporal field takes the range of its part's spatial one."""
        options, term = self._options, "range"
        if (
            not options.by_part("share_range")[part]
            and options.by_part("spatiotemporal")[part] != "off"
        ):
            term = "spatiotemporal_range" if name == "spatiotemporal" else "spatial_range"
        reach = self.space.range(part, term)
        if km := options.priors.get("range_above"):
            if km > self.space.extent:
                raise InputError(
                    f"priors['range_above'] is {km:,g}, but the samples span only "
                    f"{self.space.extent:,.0f} km. Give a distance in km."
                )
            reach = replace(reach, penalty=Penalty(2.0, _RATE * km, -1.0))
        self.made.append(Field(name, part, self.space, reach, sd))
        return self.made[-1]

    def of_options(self, part: str, times: pl.Series, unit: float) -> list[Term]:
        def field(name: str) -> Term:
            sd = sd_parameter(part, f"{name}_sd", unit)
            if largest := self._options.priors.get("sd_below"):
                sd = replace(sd, penalty=Penalty(0.0, _RATE / largest, 1.0))
            return self.field(part, name, sd)

        fields = [field("spatial")] if self._options.by_part("spatial")[part] else []
        link = self._options.by_part("spatiotemporal")[part]
        if link == "iid":
            fields.append(Independent(field("spatiotemporal"), len(times)))
        elif link != "off":
            linked = Autoregressive if link == "ar1" else Walk
            gaps = gaps_between(times, f"spatiotemporal={link!r}")
            fields.append(linked(field("spatiotemporal"), gaps))
        return fields

    def described(self) -> str:
        """Such as "spatial and iid spatiotemporal", for each part if they differ."""
        texts = {}
        for part, link in self._options.by_part("spatiotemporal").items():
            names = sorted((f.name for f in self.made if f.part == part), key=lambda n: "(" in n)
            names = [f"{link} {name}" if name == "spatiotemporal" else name for name in names]
            texts[part] = " and ".join(names) or "none"
        if len(set(texts.values())) == 1:
            return texts.popitem()[1]
        return ", ".join(f"{text} ({part})" for part, text in texts.items())
