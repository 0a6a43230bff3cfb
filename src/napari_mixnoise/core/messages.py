"""Messages whose remedy Python, the command line and the viewer each give in their own words."""

from collections.abc import Mapping

# The remedies, as they read where they arise. They are plain text, which a cluster can send.
CONFIRM_MOSAIC = "Set mosaic to True to confirm that, or to False if it is not one."
CONFIRM_RIPPLE = "Set ripple to True if it is interference, or to False if it is not."
USE_FLOATS = "Set dtype to float32."
DENY_IMPULSES = "Try impulse 0."
DETECT_LESS = "Try a lower sensitivity, or impulse 0."
USE_THE_DEFAULT = "Try auto."
PLACE_THE_CROP = "place the crop with camera.at(row, column)"
DTYPE = "dtype"
SHOW_INSTEAD = "use --for-showing, or choose a picture for showing under Save"
FOR_SHOWING = "pass --for-showing"
WRITE_TIFF = "write a TIFF instead, with --format tif"
OVERWRITE = "pass --overwrite"
ALONG = "--along"
RENAME_AXES = "rename them with --axes"


class Message(str):
    """Text that remembers its parts, any of which may be a remedy."""

    parts: tuple[str, ...]

    def __new__(cls, *parts: str) -> "Message":
        message = super().__new__(cls, "".join(parts))
        message.parts = tuple(piece for part in parts for piece in parts_of(part))
        return message

    def __getnewargs__(self) -> tuple[str, ...]:  # type: ignore[override]
        return self.parts


def parts_of(text: str) -> tuple[str, ...]:
    return text.parts if isinstance(text, Message) else (text,)


def message_of(error: BaseException | str) -> str:
    """Return an error's or a warning's text, on one line."""
    first = error if isinstance(error, str) else next(iter(error.args), None)
    return first if isinstance(first, Message) else " ".join(str(error).split())


def worded(text: str, remedies: Mapping[str, str]) -> str:
    return "".join(remedies.get(part, part) for part in parts_of(text))
