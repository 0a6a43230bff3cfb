"""Messages whose remedy Python, the command line and the viewer each give in their own words."""

from collections.abc import Mapping


class Remedy(str):
    """It reads as it does where it arises. A user's text that reads the same is no remedy."""


CONFIRM_MOSAIC = Remedy("Set mosaic to True to confirm that, or to False if it is not one.")
CONFIRM_RIPPLE = Remedy("Set ripple to True if it is interference, or to False if it is not.")
USE_FLOATS = Remedy("Set dtype to float32.")
DENY_IMPULSES = Remedy("Try impulse 0.")
DETECT_LESS = Remedy("Try a lower sensitivity, or impulse 0.")
USE_THE_DEFAULT = Remedy("Try auto.")
PLACE_THE_CROP = Remedy("place the crop with camera.at(row, column)")
DTYPE = Remedy("dtype")
SHOW_INSTEAD = Remedy("use --for-showing, or choose a picture for showing under Save")
FOR_SHOWING = Remedy("pass --for-showing")
WRITE_TIFF = Remedy("write a TIFF instead, with --format tif")
OVERWRITE = Remedy("pass --overwrite")
ALONG = Remedy("--along")
RENAME_AXES = Remedy("rename them with --axes")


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
    parts = parts_of(text)
    return "".join(remedies.get(p, p) if isinstance(p, Remedy) else p for p in parts)
