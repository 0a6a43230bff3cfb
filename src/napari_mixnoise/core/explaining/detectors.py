"""How each statistic of Impulse map arrives at its value."""

import numpy as np

from ..arrays import Array
from ..noise.model import NoiseModel
from ..parameters import Settings
from .salt_pepper import truth_steps
from .steps import (
    Step,
    Units,
    centre,
    listed,
    middle,
    ranked_differences,
    road_step,
    roadgi_steps,
)

_JUDGES = {
    "sharpness": "A small classifier looks for the spread that a lens gives a real spot",
    "unet": "The network looks at the surroundings",
    "bayes": "Bayes' rule weighs how far it is from what similar patches predict",
    "auto": "The default detector, which is sharpness or the network, looks around",
}


def window_size(statistic: str, settings: Settings) -> int:
    """Return the width of the neighbourhood that the steps show."""
    return int(settings["search_size"] if statistic == "truth_degree" else settings.get("size", 5))


def steps(
    statistic: str, window: Array, noise: NoiseModel, settings: Settings, value: float
) -> list[Step]:
    """`value` is the map's own. Only the statistics that have no formula to follow repeat it."""
    if statistic == "road":
        return [road_step(window, settings["count"])]
    if statistic == "roadgi":
        sigma = float(noise.sigma_at(np.median(middle(window, 3))))
        return roadgi_steps(window, settings["count"], sigma)
    if statistic == "rold":
        return [_rold(window, settings["count"], float(np.ptp(noise.value_range)))]
    if statistic == "truth_degree":
        return truth_steps(window, settings["trims"], Units())[0]
    if statistic == "degree_of_similarity":
        patch, count = settings["patch_size"], settings["search_size"] ** 2
        text = (
            f"{round(value * count)} of the {count} patches of {patch}x{patch} nearby are as "
            f"close to this one as noise alone would put them: {value:.3g}."
        )
        return [Step("Degree of similarity", text, value)]
    verdict = f"{_JUDGES[statistic]}, and gives an impulse a chance of {value:.3g}."
    return [_height(window, noise), Step("Probability", verdict, value)]


def _rold(window: Array, count: int, span: float) -> Step:
    ranked = ranked_differences(window)[:count]
    logs = 1 + np.log2(np.maximum(ranked / span, 2**-5)) / 5
    text = (
        f"The {count} smallest differences are {listed(ranked)}. Each d counts as "
        f"1 + max(log₂(d / {span:.4g}), -5) / 5: {listed(logs, ' + ')} = {logs.sum():.4g}."
    )
    return Step("ROLD", text, float(logs.sum()))


def _height(window: Array, noise: NoiseModel) -> Step:
    ground = np.median(window)
    height, sigma = centre(window) - ground, float(noise.sigma_at(ground))
    text = (
        f"It lies {abs(height):.4g} {'under' if height < 0 else 'over'} its neighbours' median of "
        f"{ground:.5g}, where the noise has a standard deviation of {sigma:.3g}."
    )
    return Step("Height", text, float(height))
