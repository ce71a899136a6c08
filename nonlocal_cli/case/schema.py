"""The case file. This one schema validates it, and generates its reference page and its JSON Schema."""

from typing import Annotated, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, PrivateAttr, model_validator

from ..core.support.errors import InputError
from .datafile import Pairs
from .files import Scalar
from .histogram import Samples, read_samples
from .measured import read_kernel
from .values import (
    Axis,
    Ends,
    File,
    Forcing,
    InUXT,
    InX,
    InXT,
    InY,
    KeyFault,
    Length,
    LengthAxis,
    NamedData,
    Number,
    Numbers,
    OneColumn,
    Places,
    Positive,
    Profile,
    Rates,
    Rule,
    Shift,
    TwoColumns,
    ranged,
)

Per = Literal["area", "distance"]
_PER = "In the plane: whether it is a density per `area`, the default, or that of the jumps' `distance`."


class Section(BaseModel):
    model_config = ConfigDict(
        strict=True,
        extra="forbid",
        frozen=True,
        allow_inf_nan=False,
        defer_build=True,
        arbitrary_types_allowed=True,
    )


class KernelSection(Section):
    strength: Number = Field(1, description="A factor on the whole kernel.")
    normalize: bool = Field(False, description="Rescale to unit mass before `strength` is applied.")
    shift: Shift | None = Field(
        None, description="The mean drift d, which makes the kernel ν(y − d). In the plane, `[dx, dy]`."
    )


class ExponentialKernel(KernelSection):
    """ν = exp(−|y|/s) / 2s."""

    type: Literal["exponential"]
    scale: Length = Field(1, description="s.")


class GaussianKernel(KernelSection):
    """ν is the normal density with standard deviation s."""

    type: Literal["gaussian"]
    scale: Length = Field(1, description="s.")


class ExponentialSumKernel(KernelSection):
    """ν = Σ aₖ exp(−rₖ|y|), which may change sign."""

    type: Literal["exponential-sum"]
    amplitudes: Numbers = Field(description="The list of aₖ.")
    rates: Rates = Field(description="The list of rₖ, each positive.")


class FormulaKernel(KernelSection):
    """ν is a formula. It must be weaker than |y|⁻³ at 0 and fall faster than 1/|y|."""

    type: Literal["formula"]
    formula: InY = Field(description="A formula in `y`. In the plane, in the distance `r` or the jump's `x` and `y`.")
    support: Length | None = Field(None, description="ν is zero beyond this distance.")
    even: bool | None = Field(
        None, description="`false` reads it on both sides of 0. Else y > 0 is mirrored, and `true` silences `mirrored`."
    )
    per: Per | None = Field(None, description=_PER)


class TophatKernel(KernelSection):
    """ν = 1/2s for |y| < s."""

    type: Literal["tophat"]
    scale: Length = Field(1, description="s.")


class FractionalKernel(KernelSection):
    """ν = C(α) / |y|^(1+α), so that L = (−Δ)^(α/2)."""

    type: Literal["fractional"]
    alpha: Annotated[Scalar, ranged(0, 2, "between 0 and 2")] = Field(description="α, between 0 and 2.")


class TableKernel(KernelSection):
    """ν is measured: linear between (y, ν) pairs and zero beyond them, or a histogram of observed jump lengths."""

    type: Literal["table"]
    file: File = Field(description="A [data file](formulas.md#measured-kernels).")
    columns: TwoColumns | None = Field(
        None, description='The distance and ν, by header or by number from 1: `["distance", "count"]`.'
    )
    repeats: Literal["average", "jump"] | None = Field(
        None, description="Rows at one distance are replicates to `average`, or a `jump`. Left out, the file decides."
    )
    samples: OneColumn | None = Field(
        None, description="In place of `columns`: one column of jump lengths. ν is their histogram, with unit mass."
    )
    bins: Length | None = Field(None, description="The width of a bin of `samples`. Left out, it is chosen from them.")
    even: bool | None = Field(
        None,
        description="`false` reads both sides of 0, or the signs of `samples`. `true` always mirrors y > 0.",
    )
    per: Per | None = Field(None, description=_PER)
    _data: Pairs | Samples = PrivateAttr()

    @property
    def data(self) -> Pairs | Samples:
        """The file, parsed once for all runs."""
        return self._data

    @model_validator(mode="after")
    def _read(self) -> Self:
        name, content = self.file.name, self.file.content
        if self.samples is None and self.bins is not None:
            raise KeyFault("bins", "only `samples` are put in bins. Name their column with `samples`, or remove it.")
        for key in ("columns", "repeats"):
            if self.samples is not None and getattr(self, key) is not None:
                raise KeyFault(key, "it is for a table of values, and `samples` is for a list of lengths. Remove one.")
        try:
            if self.samples is None:
                self._data = read_kernel(content, name, self.columns, self.repeats, self.even)
            else:
                self._data = read_samples(content, name, self.samples, signed=self.even is False)
        except InputError as error:
            raise KeyFault(*error.mistakes[0]) from None
        return self


class LatticeKernel(KernelSection):
    """The sites are the integers, and L uᵢ = Σⱼ wⱼ (uᵢ − uᵢ₋ⱼ). See [Lattices](lattices.md)."""

    type: Literal["lattice"]
    weights: Numbers | None = Field(None, description="[w₁, w₂, …], which are mirrored. w₀ is 0.")
    formula: InY | None = Field(None, description="In their place: a formula in `y`, read at the integers.")
    support: Length | None = Field(None, description="The weights are zero beyond this distance.")
    even: bool | None = Field(None, description="`false` reads the formula on both sides of 0. Else it is mirrored.")


AnyKernel = (
    ExponentialKernel
    | GaussianKernel
    | ExponentialSumKernel
    | FormulaKernel
    | TophatKernel
    | FractionalKernel
    | TableKernel
    | LatticeKernel
)


class Equation(Section):
    """u_t + L u + c(x) u = f(x, t) + r(u, x, t). A steady problem has no u_t and no t."""

    forcing: Forcing = Field(
        "0", description='f: a formula, `{ file = "f.csv" }`, or `"manufactured"` to compute it from `exact`.'
    )
    exact: InXT | None = Field(None, description="A known solution, for error tables.")
    absorption: InX = Field("0", description="c(x).")
    reaction: InUXT = Field("0", description="r(u, x, t).")
    guess: InX = Field("0", description="Where a nonlinear steady solve starts.")


class Dirichlet(Section):
    """u is given outside the domain."""

    type: Literal["dirichlet"]
    value: InXT = Field("0", description="u outside: a formula or a data file.")


class FarField(Section):
    decay: Profile = Field(
        2, description="Beyond ±L, u falls like |x|^−decay; or a formula in `x` for the profile. 0 is a constant."
    )
    allow_growth: bool = Field(
        False, description="Let u grow like a₁ ½ log cosh x + a₂ ½ tanh x, so that ∫f and ∫x f need not vanish."
    )


class RealLine(FarField):
    """The equation holds on the whole line."""

    type: Literal["real-line"]


class Neumann(FarField):
    """L u = forcing for |x| < half_width, and L u = flux from there outward."""

    type: Literal["neumann"]
    half_width: Length = Field(description="Smaller than L.")
    flux: Forcing | None = Field(
        None, description='L u outside. It defaults to 0, or to "manufactured" with the forcing.'
    )


class NeumannSide(Section):
    """L u = flux on this side."""

    type: Literal["neumann"]
    flux: Forcing | None = Field(None, description="As for the `neumann` boundary.")
    decay: Profile = Field(0, description="As for the `real-line` boundary.")
    slope: Number | None = Field(None, description="Far away, u grows outward at this rate.")


class NoFlux(Section):
    """Nothing leaves the domain: the integral runs over it alone."""

    type: Literal["no-flux"]


Side = Annotated[Dirichlet | NeumannSide | NoFlux, Field(discriminator="type")]


class Mixed(Section):
    """One condition on each side, from ±half_width outward."""

    type: Literal["mixed"]
    half_width: Length = Field(description="Smaller than L if a side is `neumann`.")
    left: Side = Field(
        description='A table: `{ type = "dirichlet", value }`, `{ type = "no-flux" }` or '
        '`{ type = "neumann", flux, decay = 0, slope }`. With `slope`, far away u grows outward at that rate.'
    )
    right: Side = Field(description="Likewise.")


class Periodic(Section):
    """The domain is one period, and the kernel is wrapped round it."""

    type: Literal["periodic"]


class WholePlane(Section):
    """The equation holds on the whole [plane](plane.md), and the box is the window that is reported."""

    type: Literal["whole-plane"]


AnyBoundary = Dirichlet | RealLine | Neumann | Mixed | NoFlux | Periodic | WholePlane


class Unknown(Section):
    """One field of a [model](models.md), with its equation."""

    rate: Rule | None = Field(None, description="Its time derivative. `solve` finds where every rate is zero.")
    next: Rule | None = Field(
        None,
        description="In place of `rate`, for all fields or none: its next generation. `solve` finds a fixed point.",
    )
    initial: InX | None = Field(None, description="Its value at t = 0. It may be left out if `exact` is given.")
    guess: InX | None = Field(None, description="Where a steady solve starts. It defaults to `initial`, and then to 0.")
    exact: InXT | None = Field(None, description="A known solution, for error tables.")
    manufactured: bool = Field(False, description="Add to its equation the source that makes `exact` the solution.")
    boundary: Annotated[AnyBoundary, Field(discriminator="type")] | None = Field(
        None,
        description="A table like `[boundary]`, for this field alone. Only `dirichlet` and `no-flux` may be mixed.",
    )


class Grid(Section):
    """The domain and its cells."""

    L: LengthAxis | None = Field(None, description="The domain is (−L, L). A list is an axis of `sweep`.")
    interval: Numbers | None = Field(
        None, description="[a, b] in place of L, for `dirichlet`, `no-flux` and `periodic`. L is then (b − a)/2."
    )
    h: LengthAxis | None = Field(
        None, description="The step. A list is an axis of `sweep`. Leave it out for `spectral`."
    )
    breakpoints: Numbers = Field([], description="Places where the data jump or kink.")
    x: Ends | None = Field(None, description="With `y`, the sides of a box in the [plane](plane.md). They may use `L`.")
    y: Ends | None = Field(None, description="Likewise.")
    region: Profile | None = Field(None, description="The part of that box where this formula in `x` and `y` is true.")
    like: str | None = Field(
        None, description="In place of `x` and `y`: the name of a map, whose box and pixels it takes."
    )

    @property
    def in_plane(self) -> bool:
        return self.x is not None or self.like is not None


class Solver(Section):
    """The method and its accuracy."""

    method: Literal["quadrature", "spectral"] | None = Field(
        None, description="`quadrature`, the default when `h` is given, or `spectral`, the default when it is not."
    )
    tolerance: Annotated[Scalar, ranged(0, 1, "between 0 and 1")] = Field(
        1e-10,
        description="The error, relative to max |u|, that `spectral` and adaptive time steps aim for. "
        "To `evolve` a model, or in the plane, the default is 1e-6. "
        "So it is for a steady state in a box under a kernel like 1/r. For `eigen` and `branch` of a model with a "
        "threshold it is 1e-5.",
    )
    degree: Annotated[Scalar, ranged(-1, 33, "a whole number from 0 to 32", whole=True)] | None = Field(
        None, description="For `spectral` with an `h`: the degree on each panel, 0 to 32. It defaults to 4."
    )
    estimate: bool = Field(True, description="`false` skips the runs that only estimate the error, and reports none.")


class Time(Section):
    """For `evolve`."""

    initial: InX | None = Field(None, description="u at t = 0. It may be left out if `exact` is given.")
    end: Positive = Field(description="The last time, or the number of generations.")
    saves: Annotated[Scalar, ranged(1, 100_001, "a whole number from 2 to 100000", whole=True)] = Field(
        101, description="How many evenly spaced times are kept, 0 and `end` included. Of generations, by default all."
    )
    stepper: Literal["adaptive", "rk4"] = Field("adaptive", description="`adaptive`, or `rk4` with a fixed `dt`.")
    dt: Positive | None = Field(None, description="The step of `rk4`.")


class Branch(Section):
    """For [`branch`](questions.md#branch)."""

    parameter: str = Field(description="The name of the one that moves. It starts from its own value.")
    to: Number = Field(description="The branch ends when it leaves the range between those two.")
    steps: Annotated[Scalar, ranged(0, 100_001, "a whole number from 1 to 100000", whole=True)] = Field(
        1000, description="Or after so many steps."
    )
    limit: Positive | None = Field(None, description="Or when max |u| passes this.")


class Output(Section):
    """What is reported."""

    probes: Places = Field([], description="Points at which u is reported. In the plane, each is `[x, y]`.")
    front: Number | None = Field(None, description="For `evolve`: the level whose outermost crossings are followed.")
    count: Annotated[Scalar, ranged(0, 201, "a whole number from 1 to 200", whole=True)] = Field(
        5, description="How many eigenvalues `eigen` finds. `--count` sets it."
    )
    points: Annotated[Scalar, ranged(1, 1e7 + 1, "a whole number from 2 to 1e7", whole=True)] = Field(
        1001,
        description="How many evenly spaced samples `spectral` writes; in the plane, 201 each way. "
        "The ends are limits from inside.",
    )


class Spec(Section):
    """A case for `nonlocal`."""

    title: str = Field("", description="Shown on plots and tables.")
    parameters: dict[str, Axis] = Field({}, description="Named numbers for formulas. A list is an axis of `sweep`.")
    data: dict[str, NamedData] = Field(
        {},
        description="Each `[data.NAME]` takes `file`, `columns` and `beyond`, and is a name for formulas. In the "
        "plane it is a map, with `band` in place of `columns`.",
    )
    kernel: Annotated[AnyKernel, Field(discriminator="type")] | None = None
    kernels: dict[str, Annotated[AnyKernel, Field(discriminator="type")]] = Field(
        {}, description="Each `[kernels.NAME]` is a table like `[kernel]`, for the equations of a model."
    )
    fields: dict[str, Unknown] = {}
    equation: Equation = Field(default_factory=Equation.model_construct)
    boundary: Annotated[AnyBoundary, Field(discriminator="type")] | None = None
    grid: Grid
    solver: Solver = Field(default_factory=Solver.model_construct)
    time: Time | None = None
    branch: Branch | None = None
    output: Output = Field(default_factory=Output.model_construct)
