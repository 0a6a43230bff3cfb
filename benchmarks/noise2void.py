"""Train Noise2Void for a given time, and denoise with it. `benchmarks.learning` runs this.

CAREamics pins its dependencies, so it gets an environment of its own, and arrays come by file.
"""

import sys
from datetime import timedelta
from pathlib import Path

import numpy as np
from careamics import CAREamist
from careamics.config import create_advanced_n2v_config


def main(folder, seconds, structure):
    """`structure` is the direction in which the noise is correlated, for StructN2V."""
    taught, scored = ([*np.load(folder / f"{name}.npz").values()] for name in ("taught", "scored"))
    in_colour = taught[0].ndim == 3
    config = create_advanced_n2v_config(
        "peer",
        "array",
        "YXC" if in_colour else "YX",
        patch_size=(64, 64),
        batch_size=8,
        num_epochs=10**6,
        n_channels=3 if in_colour else None,
        independent_channels=not in_colour,
        struct_n2v_axes=structure,
        num_workers=0,
        trainer_params={"max_time": timedelta(seconds=seconds)},
        seed=1,
    )
    careamist = CAREamist(config, work_dir=folder, enable_progress_bar=False)
    careamist.train(train_data=taught)
    results, _ = careamist.predict(scored, tile_size=(128, 128))
    np.savez(
        folder / "results.npz", *(r.reshape(s.shape) for r, s in zip(results, scored, strict=True))
    )


if __name__ == "__main__":
    main(Path(sys.argv[1]), float(sys.argv[2]), sys.argv[3])
