"""Which axes of an array are the picture, which are colour, and which are a stack."""

from dataclasses import dataclass, replace
from typing import Any

from ..arrays import Image
from ..checks import check_flag, check_integer


@dataclass(frozen=True)
class Layout:
    """Turns an array into (stack..., channel, row, column) and back, without copying."""

    order: tuple[int, ...]
    has_channels: bool
    alpha: bool
    is_series: bool = False
    """Whether the planes along the last stack axis belong together, as in depth or in time."""

    @classmethod
    def of(
        cls,
        shape: tuple[int, ...],
        channel_axis: Any = None,
        axes: Any = None,
        alpha: Any = False,
        along: Any = None,
    ) -> "Layout":
        ndim = len(shape)
        channel = []
        if along is not None:
            along = check_integer("along", along, -ndim, ndim - 1) % ndim
        if channel_axis is not None:
            channel = [check_integer("channel_axis", channel_axis, -ndim, ndim - 1) % ndim]
            if ndim < 3:
                raise ValueError(
                    f"channel_axis needs an image with at least 3 axes, got shape {shape}; "
                    "leave it out for a grey image"
                )
        elif axes is None and along != ndim - 1 and looks_like_colour(shape):
            raise ValueError(
                f"image of shape {shape} looks like colour: pass channel_axis=-1, "
                f"or axes=(-2, -1) if its planes really are {shape[-1]} pixels wide"
            )
        others = [axis for axis in range(ndim) if axis not in channel]
        free = [axis for axis in others if axis != along or len(others) < 3]
        picture = free[-2:] if axes is None else _check_axes(axes, ndim, channel)
        if check_flag("alpha", alpha) and not (channel and shape[channel[0]] in (2, 4)):
            raise ValueError(
                f"alpha=True needs a channel_axis of length 2 or 4, got {channel_axis} "
                f"for shape {shape}"
            )
        stack = [axis for axis in others if axis not in picture]
        return cls((*stack, *channel, *picture), bool(channel), bool(alpha)).with_series(along)

    @property
    def stack_axes(self) -> tuple[int, ...]:
        return self.order[: -2 - self.has_channels]

    @property
    def along(self) -> int | None:
        return self.stack_axes[-1] if self.is_series else None

    def with_series(self, along: int | None) -> "Layout":
        """Say that the planes along this axis, counted from 0, belong together."""
        if along is None:
            return self
        if along not in self.stack_axes:
            choices = " or ".join(map(str, sorted(self.stack_axes))) or "there is none"
            raise ValueError(
                "along must be an axis of the stack, not one of the picture or its channels: "
                f"{choices}; got {along}"
            )
        others = [axis for axis in self.stack_axes if axis != along]
        order = (*others, along, *self.order[len(self.stack_axes) :])
        return replace(self, order=order, is_series=True)

    def of_exposures(self) -> "Layout":
        """Find the axis of repeated exposures, which needs no naming if it is the only one."""
        if self.is_series:
            return self
        if len(self.stack_axes) != 1:
            raise ValueError("still needs a stack, and along to name the axis of its exposures")
        return self.with_series(self.stack_axes[0])

    def arrange(self, image: Image) -> Image:
        planes = image.transpose(self.order)
        return planes if self.has_channels else planes[..., None, :, :]

    def restore(self, planes: Image) -> Image:
        planes = planes if self.has_channels else planes[..., 0, :, :]
        return planes.transpose([self.order.index(axis) for axis in range(len(self.order))])

    def colour(self, planes: Image) -> Image:
        """Leave out the alpha channel, if there is one."""
        return planes[..., :-1, :, :] if self.alpha else planes


def looks_like_colour(shape: tuple[int, ...]) -> bool:
    return len(shape) > 2 and shape[-1] in (3, 4) and shape[-2] > 4


def _check_axes(axes: Any, ndim: int, channel: list[int]) -> list[int]:
    problem = f"axes must be two different axes other than the channel axis, got {axes!r}"
    try:
        first, second = axes
    except (TypeError, ValueError):
        raise ValueError(problem) from None
    picture = [check_integer("axes", axis, -ndim, ndim - 1) % ndim for axis in (first, second)]
    if len({*picture, *channel}) != 2 + len(channel):
        raise ValueError(problem)
    # In array order, so that a transposed view of a layer gives the same pixels.
    return sorted(picture)
