"""Draw the README's picture, docs/images/before-and-after.jpg, from a generated scan."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from scipy import ndimage

from napari_localtomo import correct
from napari_localtomo.core.geometry import disc, even_angles
from napari_localtomo.phantoms import Ellipse, draw, pores, project

WIDTH, BAND, SOLID = 384, 5, 1e-3
KNOWN = (-60, -40, 26)  # y, x and the radius of a pore


def scan():
    """The noisy sinogram of a porous core that is off the axis and twice as wide as the view, and its truth."""
    rng, core = np.random.default_rng(2), np.array([90, -130, 0])
    holes = pores(rng, 360, (6, 22), 330, np.array([KNOWN]) - core) + core
    ellipses = [Ellipse(SOLID, *core[:2], 380, 380), *(Ellipse(-SOLID, y, x, r, r) for y, x, r in holes)]
    return project(ellipses, even_angles(600), WIDTH) + rng.normal(0, 1e-3, (600, WIDTH)), draw(ellipses, WIDTH)


def main():
    (sinogram, truth), middle = scan(), (WIDTH - 1) / 2
    row, column, radius = KNOWN[0] + middle, KNOWN[1] + middle, 0.75 * KNOWN[2]
    result, seen = correct(sinogram, disc(WIDTH, radius, *KNOWN[:2]), 0), disc(WIDTH, WIDTH / 2 - 1)
    figure = Figure((11, 3.6), layout="constrained")
    before, after, plot = figure.subplots(1, 3, width_ratios=(1, 1, 1.35))
    line = round(row)

    def calm(image):
        return np.where(ndimage.minimum_filter(seen, BAND), ndimage.uniform_filter(image, BAND), np.nan)[line] / SOLID

    curves = (("Padded FBP", result.fbp, "#d9730d", before), ("Corrected", result.image, "#0b6fc2", after))
    plot.plot(calm(truth), color="0.75", linewidth=4, label="Truth")
    for name, image, colour, axes in curves:
        axes.imshow(np.where(seen, image / SOLID, np.nan), "gray", vmin=-0.4, vmax=1.15)
        axes.axhline(line, color=colour, linestyle="--", linewidth=1)
        axes.set_title(name)
        axes.axis("off")
        plot.plot(calm(image), color=colour, label=name)
    turn = np.linspace(0, 2 * np.pi)
    after.plot(column + radius * np.cos(turn), row + radius * np.sin(turn), color="#ffd21f")
    plot.set(title="Along the dashed line", xlabel="Column", ylabel="Value over the solid's true value")
    plot.legend(ncols=3, loc="lower center", frameon=False)
    plot.set_ylim(-0.5, 1.15)
    figure.savefig(
        Path(__file__).parents[1] / "docs" / "images" / "before-and-after.jpg", dpi=120, pil_kwargs={"quality": 88}
    )


if __name__ == "__main__":
    main()
