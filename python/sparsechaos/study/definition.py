"""A study file made into inputs and random fields."""

import copy
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from .._checks import Floats, as_choice, suggestion
from .._outputs.names import outputs_of
from ..adaptive.optimization.space import DesignSpace
from ..errors import ConvergenceError, InputError, InputTypeError
from ..fields.meshes import Mesh
from ..inputs import Inputs, Marginal, as_marginal
from ..inputs.formats import read_salib
from ..inputs.joint import with_groups
from ..plots.sites import as_sites
from ..report.maps.placing import series
from ..running.contents import digest
from ..running.provenance import ForeignJournalError
from .distributions import read_distribution
from .field_wording import field_paragraph
from .fields import PlacedField, as_pairs, read_field
from .parsing import read_study_file
from .places import nodes_of, read_cells, read_places
from .schema import FieldSection, MapSection


class Study:
    """A study file, read and checked. Paths in it are relative to its folder. It runs no code.

    `model_key` is the section of the file that `file.model` came from.
    """

    model_key = "model"

    def __init__(self, path: Path) -> None:
        self.path = path / "study.toml" if path.is_dir() else path
        self.folder = self.path.absolute().parent
        self.file = read_study_file(self.path)
        marginals = self._marginals("inputs", self.file.inputs)
        with self.at("salib"):
            salib = read_salib(self.folder / self.file.salib) if self.file.salib else {}
        marginals = salib.get("marginals", {}) | marginals
        self.scalars = tuple(marginals)
        self.fields = {key: self._field(key, section) for key, section in self.file.fields.items()}
        parts = [self._correlated(marginals, salib.get("groups"))] if marginals else []
        parts += [placed.field.inputs for placed in self.fields.values()]
        with self.at("fields" if self.fields else "inputs"):
            if not parts:
                raise InputError("A study needs at least one input, under [inputs].")
            self.inputs = Inputs.join(*parts) if len(parts) > 1 else parts[0]
            twice = [name for name, count in Counter(self.names).items() if count > 1]
            if twice:
                raise InputError(f"The name {twice[0]!r} is used twice. Rename one.")
        with self.at("groups"):
            self.inputs = self._grouped(self.inputs)
        self.places = {name: self._places(name, each) for name, each in self.file.maps.items()}
        self.outputs = self.expanded(self.file.model.outputs or list(self.places))
        with self.at("model.outputs"):
            both = [name for name in self.outputs if name in self.inputs.names]
            if both:
                raise InputError(f"{both[0]!r} is the name of an input. Rename one.")
        self.across_designs()  # This refuses bounds that do not suit their inputs.

    @property
    def names(self) -> list[str]:
        """The names by which a model knows its values: inputs, then the properties of fields."""
        properties = (name for placed in self.fields.values() for name in placed.field.names)
        return [*self.scalars, *properties]

    @property
    def sizes(self) -> dict[str, int]:
        """How many values the model takes under each name, but for fields that have no places."""
        placed = [each for each in self.fields.values() if each.is_placed]
        properties = {name: each.size for each in placed for name in each.field.names}
        return dict.fromkeys(self.scalars, 1) | properties

    def under(self, inputs: Inputs) -> "Study":
        """The study with other distributions of the same inputs."""
        study = copy.copy(self)
        study.inputs = inputs
        return study

    def across_designs(self) -> "Study":
        """The study whose design variables range over their bounds, if it has any."""
        section = self.file.design
        if section is None:
            return self
        with self.at("design.variables"):
            for name in section.variables:
                as_choice("A design variable", name, self.scalars)
            space = DesignSpace(self.inputs, section.variables, section.largest_beta)
            return self.under(space.augmented())

    def cheaper(self) -> "Study":
        """The study with the model of `[low_fidelity]`, and with that model's places."""
        section = self.file.low_fidelity
        assert section is not None
        study = copy.copy(self)
        study.file = self.file.model_copy(update={"model": section})
        study.model_key = "low_fidelity"
        study.fields = dict(self.fields)
        for name, places in section.fields.items():
            with self.at(f"low_fidelity.fields.{name}"):
                if name not in self.fields:
                    raise InputError(f"There is no such field. {suggestion(name, self.fields)}")
                study.fields[name] = self.fields[name].moved(self.folder, places)
        return study

    @property
    def revision(self) -> str:
        """The file's name, and a digest of the sections that decide which points are asked for."""
        sections = {
            "salib",
            "inputs",
            "correlation",
            "fields",
            "analysis",
            "failure",
            "exceedance",
            "design",
        }
        settings = self.file.model_dump(include=sections, exclude_defaults=True)
        return f"{self.path.name} {digest(repr(settings))[:12]}"

    @property
    def description(self) -> str:
        """A paragraph on each field, of which the report's table of inputs shows only the terms."""
        return "\n\n".join(
            field_paragraph(name, self.file.fields[name], placed.field)
            for name, placed in self.fields.items()
        )

    @property
    def asks_for_maps(self) -> bool:
        """Whether the file has a key that calls for maps. Any field gets them, but silently."""
        return bool(self.places) or any(each.measurements for each in self.file.fields.values())

    def expanded(self, names: Sequence[str], header: Sequence[str] = ()) -> list[str]:
        """The outputs for some names. That of a map stands for an output at each of its places.

        Those are `head@1`, `head@2`, ..., unless a table's `header` numbers them in another way.
        That of a curve or an array stands for its columns in the header.
        """
        columns = series(header)
        outputs = []
        for name in names:
            if name not in self.places:
                outputs += [name] if name in header else outputs_of(name, header) or [name]
            elif name in columns:
                outputs += [header[column] for column in columns[name]]
            else:
                outputs += [f"{name}@{k}" for k in range(1, self._count(name) + 1)]
        return outputs

    def realize(self, x: Floats) -> dict[str, Floats]:
        """The `(N, n)` values of each property of the fields that have points or cells."""
        values: dict[str, Floats] = {}
        for each in self.fields.values():
            if each.is_placed:
                values |= each.field.realize(x, each.points, cells=each.cells, inputs=self.inputs)
        return values

    @contextmanager
    def at(self, key: str) -> Iterator[None]:
        """Report any error that the library raises inside the block at this key of the file."""
        try:
            yield
        except ForeignJournalError:
            raise
        except (InputError, InputTypeError, ConvergenceError, OSError) as error:
            raise InputError(f"{self.path.name}: {key}: {error}") from None

    def _places(self, name: str, section: MapSection) -> Floats | Mesh:
        """Where a map's outputs belong. Places that cannot be drawn are refused now."""
        listed = self.file.model.outputs
        with self.at(f"maps.{name}"):
            if name in self.names:
                raise InputError(f"{name!r} is the name of an input. Rename one.")
            if name not in listed and (listed or len(self.file.maps) > 1):
                raise InputError(
                    f"List {name!r} in model.outputs, to say where among the model's results its "
                    "values come."
                )
        if section.cells:
            with self.at(f"maps.{name}.cells"):
                mesh = read_cells(self.folder, section.cells)
                as_sites(None, mesh)
                return mesh
        with self.at(f"maps.{name}.points"):
            places = read_places(self.folder, section.points)
            as_sites(places, None)
            return places

    def _count(self, name: str) -> int:
        places = self.places[name]
        if isinstance(places, Mesh) and self.file.maps[name].cells:
            return places.n_cells
        return len(nodes_of(places))

    def _marginals(self, section: str, entries: dict[str, Any]) -> dict[str, Marginal]:
        marginals = {}
        for name, entry in entries.items():
            with self.at(f"{section}.{name}"):
                marginals[name] = self._marginal(name, entry)
        return marginals

    def _marginal(self, name: str, entry: object) -> Marginal:
        given = read_distribution(entry)
        marginal = as_marginal(given, name)
        from_scipy = marginal is not given
        if (
            from_scipy
            and marginal.kind == "loguniform"
            and self.file.analysis.method == "projection"
        ):
            # Released studies have their runs at the nodes of polynomials in the input itself.
            return marginal.with_family("computed")
        return marginal

    def _correlated(self, marginals: dict[str, Marginal], groups: Any) -> Inputs:
        with self.at("inputs"):
            inputs = Inputs(marginals, groups=groups)
        section = self.file.correlation
        if section is None:
            return inputs
        with self.at("correlation.matrix" if section.matrix else "correlation.pairs"):
            return Inputs(
                marginals,
                correlation=section.matrix or as_pairs(section.pairs),
                correlation_kind=section.kind,
                groups=groups,
            )

    def _grouped(self, inputs: Inputs) -> Inputs:
        """With the file's groups. A property stands for its terms, and then has no group itself."""
        if not self.file.groups:
            return inputs
        terms = inputs.groups
        groups = {
            label: [term for name in members for term in terms.get(name, [name])]
            for label, members in self.file.groups.items()
        }
        taken = {name for members in groups.values() for name in members}
        for name, members in terms.items():
            if not taken.issuperset(members):
                groups.setdefault(name, []).extend(term for term in members if term not in taken)
        return with_groups(inputs, groups)

    def _field(self, name: str, section: FieldSection) -> PlacedField:
        key = f"fields.{name}"
        marginals = self._marginals(f"{key}.marginals", section.marginals)
        return read_field(self.folder, section, marginals, lambda part: self.at(key + part))
