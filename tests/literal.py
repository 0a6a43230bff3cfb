"""The papers' equations, transcribed pixel by pixel in float64. Slow, and easy to check."""

import itertools

import numpy as np
from scipy import optimize, stats


class Mirror:
    """An image that goes on beyond its border as its mirror image."""

    def __init__(self, image):
        self.margin = 40
        self.padded = np.pad(np.asarray(image, float), self.margin, mode="reflect")

    def __call__(self, y, x):
        return self.padded[y + self.margin, x + self.margin]

    def window(self, y, x, size):
        top, left = y + self.margin - size // 2, x + self.margin - size // 2
        return self.padded[top : top + size, left : left + size]


def offsets(size):
    return itertools.product(range(-(size // 2), size // 2 + 1), repeat=2)


def each_pixel(image, function):
    return np.array([function(y, x) for y, x in np.ndindex(image.shape)]).reshape(image.shape)


def gaussian(value, width):
    return np.exp(-np.square(value) / (2 * width**2))


def distances(size):
    return np.hypot(*(np.indices((size, size)) - size // 2))


def ranked_differences(v, y, x, size):
    return np.sort(np.abs(v.window(y, x, size) - v(y, x)).ravel())[1:]


def road(image, size=3, count=4):
    v = Mirror(image)
    return each_pixel(image, lambda y, x: ranked_differences(v, y, x, size)[:count].sum())


def roadgi(image, sigma, size=5, count=12):
    return np.maximum(road(image, size, count) / count - sigma, 0)


def weighted_mean(image, search_size, weight):
    v = Mirror(image)

    def mean(y, x):
        weights = [weight(y, x, y + dy, x + dx) for dy, dx in offsets(search_size)]
        return np.average(v.window(y, x, search_size).ravel(), weights=weights)

    return each_pixel(image, mean)


def pwmf(
    image,
    patch_size,
    search_size,
    detector_size,
    impulse_width,
    similarity_width,
    distance_width,
    patch_width,
):
    v = Mirror(image)
    w_i = Mirror(gaussian(road(image, detector_size, (detector_size**2 - 1) // 2), impulse_width))
    w_sm = gaussian(distances(patch_size), patch_width) * (distances(patch_size) > 0)

    def weight(y, x, i, j):
        f = w_sm * w_i.window(y, x, patch_size) * w_i.window(i, j, patch_size)
        squares = (v.window(y, x, patch_size) - v.window(i, j, patch_size)) ** 2
        norm = np.sqrt(np.sum(f * squares) / np.sum(f))
        w_s = gaussian(np.hypot(y - i, x - j), distance_width)
        return w_s * w_i(i, j) * gaussian(norm, similarity_width)

    return weighted_mean(image, search_size, weight)


def rold(image, size, count):
    v = Mirror(image / 255)

    def statistic(y, x):
        smallest = ranked_differences(v, y, x, size)[:count]
        return np.sum(1 + np.log2(np.maximum(smallest, 2**-5)) / 5)

    return each_pixel(image, statistic)


def squared_differences(v, y, x, i, j, size):
    return (v.window(y, x, size) - v.window(i, j, size)) ** 2


def degree_of_similarity(image, sigma, patch_size, search_size, alpha):
    v, limit = Mirror(image), 2 * sigma**2 * stats.chi2.ppf(1 - alpha, patch_size**2)

    def share(y, x):
        others = ((y + dy, x + dx) for dy, dx in offsets(search_size))
        return np.mean(
            [squared_differences(v, y, x, *j, patch_size).sum() <= limit for j in others]
        )

    return each_pixel(image, share)


def nlm(image, patch_size, search_size, similarity_width, patch_width, exclude_centre):
    v = Mirror(image)
    a = gaussian(distances(patch_size), patch_width) * (distances(patch_size) >= exclude_centre)

    def weight(*pair):
        norm = np.sqrt(np.average(squared_differences(v, *pair, patch_size), weights=a))
        return gaussian(norm, similarity_width)

    return weighted_mean(image, search_size, weight)


def mnf(image, patch_size, search_size, impulse_width, joint_width, similarity_width, exclude_self):
    v, r = Mirror(image), Mirror(road(image))

    def weight(y, x, i, j):
        j_i = gaussian((r.window(y, x, patch_size) + r.window(i, j, patch_size)) / 2, joint_width)
        norm = np.sqrt(np.average(squared_differences(v, y, x, i, j, patch_size), weights=j_i))
        counts = not exclude_self or (y, x) != (i, j)
        return counts * gaussian(r(i, j), impulse_width) * gaussian(norm, similarity_width)

    return weighted_mean(image, search_size, weight)


def sigma_qgn(image, impulse_width):
    v, w_i = Mirror(image), gaussian(road(image), impulse_width)
    laplacian = np.outer([1, -2, 1], [1, -2, 1])
    response = each_pixel(image, lambda y, x: abs(np.sum(v.window(y, x, 3) * laplacian)))
    return np.sqrt(np.pi / 2) * np.sum(response * w_i) / (6 * np.sum(w_i))


def trilateral(image, passes, distance_width, later_distance_width, **widths):
    v, r = Mirror(image), Mirror(road(image))

    def weight(y, x, i, j):
        j_i = gaussian((r(y, x) + r(i, j)) / 2, widths["joint_width"])
        w_r = gaussian(v(y, x) - v(i, j), widths["range_width"])
        w_i = gaussian(r(i, j), widths["impulse_width"])
        return gaussian(np.hypot(y - i, x - j), distance_width) * w_r**j_i * w_i ** (1 - j_i)

    result = weighted_mean(image, widths["search_size"], weight)
    if passes == 1:
        return result
    return trilateral(result, passes - 1, later_distance_width, later_distance_width, **widths)


def optimal_weights(image, j_1, j_2, patch_size, search_size, bandwidth_sigma, sigma=10):
    v, j_1, j_2, eta = Mirror(image), Mirror(j_1), Mirror(j_2), patch_size // 2
    rings = np.abs(np.indices((patch_size, patch_size)) - eta).max(axis=0)
    kappa = sum((rings <= k) / (2 * k + 1) ** 2 for k in range(1, eta + 1))

    def variation(y, x, i, j):
        weights = kappa * j_1.window(y, x, patch_size) * j_1.window(i, j, patch_size)
        d = np.sqrt(np.average(squared_differences(v, y, x, i, j, patch_size), weights=weights))
        return max(d - np.sqrt(2) * sigma, 0)

    def mean(y, x):
        rho = np.array([variation(y, x, y + dy, x + dx) for dy, dx in offsets(search_size)])
        a = np.inf
        if rho.any():
            a = optimize.brentq(
                lambda a: rho @ np.maximum(a - rho, 0) - bandwidth_sigma**2, 0, 1e12
            )
        weights = j_2.window(y, x, search_size).ravel() * np.maximum(1 - rho / a, 0)
        return np.average(v.window(y, x, search_size).ravel(), weights=weights)

    return each_pixel(image, mean)


def owf(image, **settings):
    return optimal_weights(image, np.ones_like(image), np.ones_like(image), **settings)


def owmf(image, allowance, patch_tolerance, tolerance, **settings):
    j_1, j_2 = (
        np.exp(-((roadgi(image, allowance) / h) ** 2)) for h in (patch_tolerance, tolerance)
    )
    return optimal_weights(image, j_1, j_2, **settings)


def adaptive_mmtd(image, search_size, trims, mean_share):
    v = Mirror(image)

    def restore(y, x):
        for size in range(3, search_size + 1, 2):
            window = v.window(y, x, size)
            if window.min() < np.median(window) < window.max():
                break
        levels = np.unique(window)
        peeled = min(trims, (len(levels) - 1) // 2)
        a, b = (levels[peeled], levels[-1 - peeled]) if peeled else (np.median(window),) * 2
        normal, h = window[(a <= window) & (window <= b)], 1
        if v(y, x) < a:
            h = (v(y, x) - levels[0]) / (a - levels[0])
        elif v(y, x) > b:
            h = (levels[-1] - v(y, x)) / (levels[-1] - b)
        blend = (1 - mean_share) * np.median(normal) + mean_share * normal.mean()
        return h * v(y, x) + (1 - h) * blend

    return each_pixel(image, restore)


def mmtd(image, **settings):
    return adaptive_mmtd(image, 3, **settings)


def alpha_trimmed(image, search_size, passes):
    v = Mirror(image)

    def middle_three(values):
        return np.sort(values.ravel())[values.size // 2 - 1 :][:3].mean()

    def restore(y, x):
        if 0.01 <= v(y, x) <= 254.99:
            return v(y, x)
        for size in range(3, search_size + 1, 2):
            window = v.window(y, x, size)
            mu = middle_three(window)
            spread = np.sqrt(middle_three((window - mu) ** 2))
            if spread < 0.01:
                return mu
            membership = gaussian(window - mu, spread)
            if membership[size // 2, size // 2] > 0.999:
                return v(y, x)
            for threshold in (0.999, 0.95, 0.9, 0.85, 0.8):
                good = ((window >= 0.01) & (window <= 254.99)) | (membership > threshold)
                good &= distances(size) > 0
                if good.any():
                    return np.average(window[good], weights=distances(size)[good] ** -4)
        return mu

    result = each_pixel(image, restore)
    return result if passes == 1 else alpha_trimmed(result, search_size, passes - 1)


def median(image, search_size):
    v = Mirror(image)
    return each_pixel(image, lambda y, x: np.median(v.window(y, x, search_size)))


def mean(image, search_size):
    return weighted_mean(image, search_size, lambda *pair: 1)


def patch_distances(guide, corner, size, radius):
    def patch(y, x):
        return guide[:, y : y + size, x : x + size].astype(float)

    places = np.ndindex(guide.shape[1] - size + 1, guide.shape[2] - size + 1)
    near = (place for place in places if np.abs(np.subtract(place, corner)).max() <= radius)
    return {place: np.mean((patch(*place) - patch(*corner)) ** 2) for place in near}


def weighted_encoding(estimate, fidelity, group, shares, phi, sparsity):
    patches = np.array([estimate[y : y + 7, x : x + 7].ravel() for y, x in group], float)
    w = np.diag(fidelity[group[0, 0] :, group[0, 1] :][:7, :7].ravel())
    # Subtracting a constant keeps the stored atoms' rounding out of the comparison.
    p, mu = patches[0] - 100, phi.T @ (shares @ patches - 100)
    v = np.diag(sparsity / np.sqrt((phi.T @ p - mu) ** 2 + 0.1**2))
    alpha = np.linalg.solve(phi.T @ w @ phi + v, phi.T @ w @ p - phi.T @ w @ phi @ mu) + mu
    return phi @ alpha + 100
