"""Train the networks that `bayes` ships with, one pass after another. Seeded; takes some minutes.

Each network is fitted to the errors that the earlier ones leave it, and starts from the last.
Half of the examples start from the U-Net, so train that first.
"""

import itertools
from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage
from scipy.special import expit
from training_scenes import scene

import napari_mixnoise as mn
from napari_mixnoise.core.compute.networks import WEIGHTS
from napari_mixnoise.core.compute.threads import parallel_map
from napari_mixnoise.core.filters.base import Scene, with_clipping
from napari_mixnoise.core.filters.bayes import filter as bayes
from napari_mixnoise.core.filters.bayes import fusion
from napari_mixnoise.core.filters.bayes.posterior import Observation, Posterior, predict, update
from napari_mixnoise.core.filters.bayes.start import observe
from napari_mixnoise.core.filters.unet import network
from napari_mixnoise.core.noise.stabilise import Scale

EXAMPLES = 520
PIXELS_PER_EXAMPLE = 4000
BATCH, STEPS, RATE = 1024, 9000, 2e-3
FULL_RANGE = (0, 255)


@dataclass
class Example:
    clean: np.ndarray
    true_mask: np.ndarray
    observation: Observation
    posterior: Posterior

    def errors(self):
        return np.mean(np.square(self.posterior.estimate - self.clean), axis=(1, 2))


def make_example(seed):
    rng = np.random.default_rng(seed)
    clean = scene(rng, colour=rng.random() < 0.14)
    sigma = rng.choice(
        [0, rng.uniform(1, 8), rng.uniform(8, 33), rng.uniform(33, 55)], p=[0.2, 0.12, 0.62, 0.06]
    )
    impulse = rng.choice(
        [0, 10 ** rng.uniform(-2.5, -1), rng.uniform(0.1, 0.53), rng.uniform(0.53, 0.72)],
        p=[0.27, 0.12, 0.57, 0.04],
    )
    salt_pepper = rng.uniform(0, 0.7) * (0.9 - impulse) * (rng.random() < 0.12)
    gain = 10 ** rng.uniform(-0.3, 1.2) * (rng.random() < 0.1)
    sigma = sigma / 8 if gain else sigma
    blur = rng.uniform(0.35, 0.75) * (rng.random() < 0.1)

    grain = ndimage.gaussian_filter(rng.normal(size=clean.shape), (0, blur, blur))
    correlation = np.mean(grain[..., 1:] * grain[..., :-1]) / grain.var() * (blur > 0)
    noisy = (
        mn.add_noise(clean, gain=gain, value_range=FULL_RANGE, rng=rng)
        + sigma * grain / grain.std()
    )
    amounts = {"impulse": impulse, "salt_pepper": salt_pepper, "value_range": FULL_RANGE}
    impulses, true_mask = mn.add_noise(noisy, **amounts, rng=rng, return_mask=True)
    if rng.random() < 0.3:  # whole pixels
        impulses, true_mask = impulses[:1], np.broadcast_to(true_mask[0], true_mask.shape)
    noisy = np.where(true_mask, impulses, noisy).astype(np.float32)
    noisy = noisy.round().clip(*FULL_RANGE) if rng.random() < 0.4 else noisy

    # Most examples get our own estimate of sigma, so that the networks learn how far to trust it.
    model = mn.NoiseModel(sigma, impulse, salt_pepper, gain, correlation=correlation * (not gain))
    if not gain and not blur and rng.random() < 0.7:
        found = mn.estimate_noise(noisy, value_range=FULL_RANGE)
        excess = 0 if found.gain else min(found.sigma**2 - sigma**2, 40 + 0.5 * sigma**2)
        model = replace(model, sigma=np.sqrt(sigma**2 + excess))
    model = replace(model, impulse=impulse * rng.uniform(0.92, 1.05) + 0.015 * rng.random() ** 4)
    scale = Scale(model)
    levels = scale.forward(noisy)
    scenes = [with_clipping(Scene.of(scale), channel) for channel in levels]
    if gain:  # the mean of the transformed noise, which the inverse transform expects
        clean = clean - gain / 4 * (1 - np.exp(-1.25 * (clean + sigma**2 / gain) / gain))
    start = None
    if not gain and not blur and rng.random() < 0.5:  # as in `auto`
        found = network.predict(levels, [model] * len(levels), [1] * len(levels))
        filled = levels + found.probability * (found.estimate - levels)
        start = Posterior(1 - found.probability, found.estimate, filled)
    return Example(scale.forward(clean), true_mask, *observe(levels, scenes, start))


def training_rows(example, predicted, seed):
    """Draw pixels, and return their features and what the loss needs to know of them."""
    rng, rows = np.random.default_rng(seed), []
    observation = example.observation
    for channel, (maps, error) in enumerate(zip(predicted, example.errors(), strict=True)):
        y, x = (
            rng.integers(side, size=PIXELS_PER_EXAMPLE // len(predicted))
            for side in maps.noisy.shape
        )
        scene = observation.scenes[channel]
        features = fusion.features_of(
            maps, float(observation.sigmas[channel]), scene.correlation, len(predicted) > 1
        )
        clean, true_mask = example.clean[channel, y, x], example.true_mask[channel, y, x]
        # In units of this picture's error, since PSNR counts every picture's progress alike.
        unit = np.sqrt(error + 1.5)
        targets = [
            (maps.noisy[y, x] - clean) / unit,
            np.full(len(y), scene.sigma / unit),
            (maps.prediction[y, x] - clean) / unit,
            maps.spread[y, x] / unit,
            true_mask,
            observation.floor[channel, y, x],
            observation.at_spike[channel, y, x] == 0,
        ]
        rows.append(np.column_stack([features[y, x // 16, :, x % 16], *targets]).astype(np.float32))
    return np.concatenate(rows)


def output_gradient(outputs, targets):
    """The loss is the estimate's squared error, the chance's cross-entropy, and each branch's."""
    noise, sigma, miss, spread, true_mask, floor, open_ = targets.T
    chance = expit(outputs[:, 0])
    p_clean = np.maximum(chance, floor) * open_
    if_clean, if_impulse = noise - sigma * outputs[:, 1], miss + spread * outputs[:, 2]
    error = np.clip(p_clean * if_clean + (1 - p_clean) * if_impulse, -12, 12)
    gradient = np.zeros_like(outputs)
    gradient[:, 0] = error * (if_clean - if_impulse) * chance * (1 - chance) * (chance > floor)
    gradient[:, 0] = open_ * (gradient[:, 0] + 1.5 * (chance - 1 + true_mask))
    gradient[:, 1] = -sigma * (error * p_clean + 0.2 * (1 - true_mask) * np.clip(if_clean, -12, 12))
    gradient[:, 2] = spread * (
        error * (1 - p_clean) + 0.2 * true_mask * np.clip(if_impulse, -12, 12)
    )
    return np.clip(gradient, -60, 60) / len(outputs)


def fit(layers, table, steps, rng):
    """Adam, with a rate that falls along a cosine."""
    layers = [layer.copy() for layer in layers]
    means, squares = ([np.zeros_like(layer) for layer in layers] for _ in range(2))
    table = table[rng.permutation(len(table))]
    for step in range(steps):
        start = rng.integers(len(table) - BATCH)
        batch = table[start : start + BATCH]
        activations = [batch[:, : fusion.FEATURES]]
        for layer in layers[:-1]:
            activations.append(np.maximum(activations[-1] @ layer.T, 0))
            activations[-1][:, 0] = 1
        gradient = output_gradient(activations[-1] @ layers[-1].T, batch[:, fusion.FEATURES :])
        rate = RATE * min(step / 200, 1) * (1 + np.cos(np.pi * step / steps)) / 2
        for depth in reversed(range(len(layers))):
            change = gradient.T @ activations[depth]
            if depth:
                gradient = (gradient @ layers[depth]) * (activations[depth] > 0)
                gradient[:, 0] = 0
            means[depth] += 0.1 * (change - means[depth]) + 1e-20  # subnormal numbers are slow
            squares[depth] += 0.01 * (change**2 - squares[depth]) + 1e-20
            layers[depth] -= np.float32(rate) * means[depth] / (np.sqrt(squares[depth]) + 1e-7)
    return fusion.Network(*layers)


def train_pass(number, examples, layers, rng):
    corner = bayes.shifted((0, 0), number)
    predicted = parallel_map(
        lambda e: predict(e.observation, e.posterior, bayes.PASSES[number], corner), examples
    )
    indices = range(len(examples))
    table = np.concatenate(
        parallel_map(lambda i: training_rows(examples[i], predicted[i], [number, i]), indices)
    )
    fitted = fit(layers, table, STEPS * (2 if number in (0, len(bayes.PASSES) - 1) else 1), rng)
    updated = parallel_map(lambda i: update(examples[i].observation, predicted[i], fitted), indices)
    for example, posterior in zip(examples, updated, strict=True):
        example.posterior = posterior
    return fitted


def main():
    rng = np.random.default_rng(0)
    examples = parallel_map(make_example, range(EXAMPLES))
    widths = itertools.pairwise(fusion.WIDTHS)
    networks = [[rng.normal(0, ins**-0.5, (outs, ins)).astype(np.float32) for ins, outs in widths]]
    for number in range(len(bayes.PASSES)):
        networks.append(train_pass(number, examples, networks[-1], rng))
        psnr = np.mean([10 * np.log10(255**2 / (e.errors().mean() + 1)) for e in examples])
        print(f"pass {number + 1}: {psnr:.2f} dB", flush=True)
    layers = zip(fusion.Network._fields, zip(*networks[1:], strict=True), strict=True)
    np.savez_compressed(WEIGHTS / "bayes.npz", **dict(layers))


if __name__ == "__main__":
    main()
