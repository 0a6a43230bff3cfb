"""The part of a layer that Compare works on, with its clean copy and its known noise."""

from dataclasses import dataclass, replace

from ..core.arrays import Array, Image, is_lazy
from ..core.noise.model import Amounts
from ..core.operations.comparison import Bench
from ..core.operations.synthesis import Noising
from ..core.parameters import Settings
from ..core.planes.sample import read
from ..files.trials import Source
from .preview.frames import Change, Patch, removed
from .references import Reference
from .views import View


@dataclass(frozen=True)
class Excerpt:
    """Made on the GUI thread, and read in a worker."""

    name: str
    view: View
    is_whole: bool
    """Otherwise it is the visible region."""
    reference: Reference | None
    known: Amounts

    def __post_init__(self) -> None:
        if not self.is_whole and self.view.obstacle:
            raise ValueError("Zoom in on a 2-D view of the layer to compare filters there.")
        if self.is_whole and is_lazy(self.view.data):
            raise ValueError("This layer is not in memory. Compare filters on the visible region.")

    @property
    def index(self) -> tuple[slice, ...]:
        spans = [slice(0, side) for side in self.view.data.shape]
        if not self.is_whole:
            spans[: len(self.view.place)] = self.view.index(self.view.region)
        return tuple(spans)

    @property
    def corner(self) -> tuple[int, ...]:
        return tuple(span.start for span in self.index[: len(self.view.place)])

    @property
    def corner_of_plane(self) -> tuple[int, ...]:
        return self.view.corner() if self.is_whole else self.corner

    def removed(self, before: Array, after: Array) -> Array:
        """Return the picture of what went from the plane on show, as a colour layer's data."""
        before, after = self.plane_on_show(before), self.plane_on_show(after)
        patch = Patch(self.view, after, self.view.region, before, change=Change(before, after))
        patch = removed(patch, len(before) // 2)
        return patch.view.unfold(patch.pixels)

    def bench(self) -> Bench:
        image, layout = read(self.view.data[self.index]), replace(self.view, along=None).layout
        if self.reference is None:
            return Bench(image, layout, known=self.known)
        clean = read(self.reference.image[self.index])
        peak = self.reference.range_for(clean)
        return Bench(image, layout, clean, peak, self.known, self.reference.added)

    def with_noise(self, bench: Bench, arguments: Settings) -> Bench:
        """Noise is drawn for the whole layer, so that the same seed gives the same pixels."""
        assert self.reference is not None
        noising = Noising.of(
            {**arguments, "value_range": arguments.get("value_range") or bench.peak}
        )
        return bench.struck_by(noising, noising.part(self.reference.image, self.index)[0])

    def source(self, bench: Bench) -> Source:
        region = ", ".join(f"{span.start}:{span.stop}" for span in self.index)
        return Source(self.name, bench.image.dtype.name, bench.peak, region)

    def plane_on_show(self, pixels: Image) -> Image:
        """Pick (channel, row, column) from an array that has the excerpt's shape."""
        return self.view.plane(pixels) if self.is_whole else self.view.fold(pixels)
