"""Repeat the paper's experiments with the iterative method: print its table, and draw the figures of docs/paper.md.

python scripts/reproduce_paper.py [--output docs/images]
"""

import argparse
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Circle
from scipy.ndimage import gaussian_filter
from skimage import data, metrics

from napari_localtomo import Correction, correct, phantoms
from napari_localtomo.core.arrays import Array, Image, Sinogram
from napari_localtomo.core.geometry import disc, even_angles
from napari_localtomo.phantoms import Ellipse
from napari_localtomo.recon.projectors import Rays, make_projector

Run = tuple[int | None, float, float]
"""R, σ and s. An R of None is the unconstrained variant."""


@dataclass(frozen=True, eq=False)
class Experiment:
    name: str
    sinogram: Sinogram
    truth: Image
    extended_size: int
    known_at: tuple[float, float]
    """The middle of Ω, as (y, x) from the axis."""
    radii: tuple[int, ...]

    @property
    def runs(self) -> list[Run]:
        largest = self.radii[-1]
        return [*((radius, 3, 3) for radius in self.radii), (largest, 4, 6), (largest, 8, 8), (None, 3, 3)]


def head() -> Experiment:
    sample = phantoms.shepp_logan_sample()
    return Experiment("Shepp-Logan", sample.sinogram, sample.truth, 260, (-42, 0), (5, 10, 20))


def photograph() -> Experiment:
    """scikit-image's CC0 photograph, cut to a disc, with a dense ellipse outside the view as in the paper."""
    width, angles, dense = 272, even_angles(800), [Ellipse(400, 30, -200, 70, 22)]
    image = (data.camera() * disc(512, 254)).astype(np.float32)
    sinogram = make_projector("fourier", Rays(angles, width, (width - 1) / 2, 512)).project(image)
    sinogram += phantoms.project(dense, angles, width)
    return Experiment("Photograph", sinogram, image[120:-120, 120:-120], 520, (20, -70), (15, 35, 50))


def porous() -> Experiment:
    """A porous core in a dense tube, with one pore wide enough for every R."""
    pore = (-35, 30, 44)
    holes = phantoms.pores(np.random.default_rng(1), 220, (3, 20), 250, np.array([pore]))
    sample = [Ellipse(250, 0, 0, 248, 248), Ellipse(-150, 0, 0, 228, 228)]
    sample += [Ellipse(-100, y, x, radius, radius) for y, x, radius in holes]
    sinogram = phantoms.project(sample, even_angles(800), 272)
    return Experiment("Porous", sinogram, phantoms.draw(sample, 272), 520, pore[:2], (10, 20, 40))


@cache
def corrected(experiment: Experiment, run: Run) -> Correction:
    radius, sigma, spacing = run
    mask = None if radius is None else disc(len(experiment.truth), radius, *experiment.known_at)
    settings = {"sigma": sigma, "spacing": spacing, "extended_size": experiment.extended_size}
    return correct(experiment.sinogram, mask, experiment.truth, method="iterative", **settings)


def label(run: Run) -> str:
    radius, sigma, spacing = run
    blobs = f"σ = s = {sigma}" if sigma == spacing else f"σ = {sigma}, s = {spacing}"
    return f"{blobs}, {'no Ω' if radius is None else f'R = {radius}'}"


def scores(experiment: Experiment, image: Image) -> str:
    """PSNR and SSIM with each image stretched to its own range, as in the paper; then the plain RMS error."""
    judged = disc(len(image), (experiment.extended_size - len(image)) // 2 - 3)
    truth, ours = (2 * (x - x.min()) / np.ptp(x) - 1 for x in (experiment.truth * judged, image * judged))
    psnr = metrics.peak_signal_noise_ratio(truth, ours, data_range=2)
    ssim = metrics.structural_similarity(truth, ours, data_range=2)
    return f"{psnr:.2f} | {ssim:.3f} | {np.sqrt(np.mean((image - experiment.truth)[judged] ** 2)):.1f}"


def print_table(experiments: list[Experiment]) -> None:
    print("| Image | Reconstruction | PSNR (dB) | SSIM | RMS error |\n|---|---|---:|---:|---:|")
    for experiment in experiments:
        print(
            f"| {experiment.name} | padded FBP | {scores(experiment, corrected(experiment, experiment.runs[0]).fbp)} |"
        )
        for run in experiment.runs:
            print(f"| | {label(run)} | {scores(experiment, corrected(experiment, run).image)} |", flush=True)


def draw_slices(experiments: list[Experiment]) -> Figure:
    figure = Figure((9, 7), layout="constrained")
    for row, experiment in zip(figure.subplots(len(experiments), 4), experiments, strict=True):
        radius, width = experiment.radii[-1], len(experiment.truth)
        result, view = corrected(experiment, (radius, 3, 3)), disc(width, width / 2)
        images = {"Truth and Ω": experiment.truth, "Padded FBP": result.fbp, "Corrected": result.image}
        images = {name: np.where(view, image, np.nan) for name, image in images.items()}
        top = experiment.truth[view].max()
        for axes, (name, image) in zip(row, {**images, "Extended": result.extended}.items(), strict=True):
            axes.imshow(image, cmap="gray", vmin=-0.3 * top, vmax=1.2 * top)
            axes.set(xticks=[], yticks=[], title=name if experiment is experiments[0] else "")
        y, x = np.add(experiment.known_at, (width - 1) / 2)
        row[0].add_patch(Circle((x, y), radius, fill=False, color="orange"))
        row[0].set_ylabel(experiment.name)
    return figure


def error_profile(experiment: Experiment, image: Image) -> Array:
    """The error along the middle row, smoothed over 2 pixels so that edges do not hide the cupping."""
    view = disc(len(image), len(image) / 2 - 2)
    middle = len(image) // 2
    return gaussian_filter((image - experiment.truth) * view, 2)[middle] / gaussian_filter(view * 1.0, 2)[middle]


def draw_profiles(experiments: list[Experiment]) -> Figure:
    figure = Figure((10, 7.5), layout="constrained")
    for row, experiment in zip(figure.subplots(len(experiments), 3), experiments, strict=True):
        runs = experiment.runs
        panels = {"Effect of R": runs[:3], "Effect of σ and s": runs[2:5], "Without a known region": runs[2::3]}
        for axes, (title, shown) in zip(row, panels.items(), strict=True):
            axes.axhline(0, color="0.8")
            for run in shown:
                axes.plot(error_profile(experiment, corrected(experiment, run).image), label=label(run), linewidth=1)
            if axes is row[-1]:
                axes.plot(error_profile(experiment, corrected(experiment, runs[0]).fbp), "k--", label="padded FBP")
            axes.legend(fontsize=7)
            axes.set_title(title if experiment is experiments[0] else "")
            axes.set_xlabel("Column" if experiment is experiments[-1] else "")
        row[0].set_ylabel(f"{experiment.name}: error (grey levels)")
    return figure


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--output", type=Path, default=Path(__file__).parents[1] / "docs" / "images")
    output = parser.parse_args().output
    output.mkdir(parents=True, exist_ok=True)
    experiments = [head(), photograph(), porous()]
    print_table(experiments)
    draw_slices(experiments).savefig(output / "paper-slices.png", dpi=80)
    draw_profiles(experiments).savefig(output / "paper-profiles.png", dpi=90)


if __name__ == "__main__":
    main()
