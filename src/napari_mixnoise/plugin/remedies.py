"""The controls that do what a message advises."""

from ..core import messages

CROP = "Crop starts at"
IN_DENOISE = {messages.PLACE_THE_CROP: f"place the crop under {CROP}"}
IN_SAVE = {
    messages.WRITE_TIFF: "write a TIFF instead",
    messages.FOR_SHOWING: "choose a kind for showing",
}
IN_PROCESS_FOLDER = {
    messages.OVERWRITE: "tick Replace existing files",
    messages.FOR_SHOWING: "tick As pictures for showing",
    messages.SHOW_INSTEAD: "tick As pictures for showing",
    messages.WRITE_TIFF: "write a TIFF instead, under Format",
    messages.ALONG: "Along",
    messages.PLACE_THE_CROP: f"place the crop under {CROP} in Denoise",
    messages.RENAME_AXES: "switch Along off",
}
