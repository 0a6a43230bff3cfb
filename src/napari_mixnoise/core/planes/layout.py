"""Which axes of an array are the picture, which are colour, and which are a stack."""

from dataclasses import dataclass
from typing import Any

from ..arrays import Image
from ..checks import check_flag, check_integer


@dataclass(frozen=True)
class Layout:
    """Turns an array into (stack..., channel, row, column) and back, without copying."""

    order: tuple[int, ...]
    has_channels: bool
    alpha: bool

    @classmethod
    def of(
        cls, shape: tuple[int, ...], channel_axis: Any = None, axes: Any = None, alpha: Any = False
    ) -> "Layout":
        ndim = len(shape)
        channel = []
        if channel_axis is not None:
            channel = [check_integer("channel_axis", channel_axis, -ndim, ndim - 1) % ndim]
            if ndim < 3:
                raise ValueError(
                    f"channel_axis needs an image with at least 3 axes, got shape {shape}; "
                    "leave it out for a grey image"
                )
        elif axes is None and ndim > 2 and shape[-1] in (3, 4) and shape[-2] > 4:
            raise ValueError(
                f"image of shape {shape} looks like colour: pass channel_axis=-1, "
                f"or axes=(-2, -1) if its planes really are {shape[-1]} pixels wide"
            )
        others = [axis for axis in range(ndim) if axis not in channel]
        picture = others[-2:] if axes is None else _check_axes(axes, ndim, channel)
        if check_flag("alpha", alpha) and not (channel and shape[channel[0]] in (2, 4)):
            raise ValueError(
                f"alpha=True needs a channel_axis of length 2 or 4, got {channel_axis} "
                f"for shape {shape}"
            )
        stack = [axis for axis in others if axis not in picture]
        return cls((*stack, *channel, *picture), bool(channel), bool(alpha))

    def arrange(self, image: Image) -> Image:
        planes = image.transpose(self.order)
        return planes if self.has_channels else planes[..., None, :, :]

    def restore(self, planes: Image) -> Image:
        planes = planes if self.has_channels else planes[..., 0, :, :]
        return planes.transpose([self.order.index(axis) for axis in range(len(self.order))])

    def colour(self, planes: Image) -> Image:
        """Leave out the alpha channel, if there is one."""
        return planes[..., :-1, :, :] if self.alpha else planes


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
