"""Check that cleaning adds no cupping, and measure ring removal and the centring, on generated truncated scans.

python benchmarks/preparation.py [--first 1000] [--count 35]
python benchmarks/preparation.py --rings WIDTH [--first 1000] [--count 35]

Errors are the direct method's, in percent of the sample's contrast. "Added" is the RMS change that a step makes to the
corrected slice, smoothed over 5 % of its width so that rings and noise do not count. --rings compares
the stripe filters with Algotom's on scans with known stripes, WIDTH columns wide.
"""

import argparse
from types import SimpleNamespace

import numpy as np
import striped
from generated import make_case
from scipy import ndimage

from napari_localtomo import InputError, correct
from napari_localtomo.core.geometry import even_angles
from napari_localtomo.preprocess.axis.center import estimate_center
from napari_localtomo.preprocess.options import CleanOptions, DetectorOptions
from napari_localtomo.preprocess.sinogram import clean

STEPS = {
    "zingers": CleanOptions(zingers=True, drift="off"),
    "drift, monitor": CleanOptions(drift="monitor"),
    "drift, air": CleanOptions(drift="air"),
    "stripes, sorting": CleanOptions(stripes="sorting", drift="off"),
    "stripes, all": CleanOptions(stripes="all", drift="off"),
}


def cleaned(sinogram, angles, options):
    """The sinogram after one step, or None if the step is refused. For the monitor's, the beam first decays by 10 %."""
    monitor = np.linspace(1, 0.9, len(angles))
    if options.drift == "monitor":
        sinogram = sinogram - np.log(monitor)[:, None]
    try:
        return clean(SimpleNamespace(angles=angles, monitor=monitor), sinogram, options, DetectorOptions()).sinogram
    except InputError:
        return None


def score(case):
    """For each step that runs, the error without it, the error with it, and what it added."""
    angles = even_angles(len(case.sinogram))
    plain, scores = correct(case.sinogram, case.known_mask, case.known_values).image, {}
    for name, options in STEPS.items():
        if (sinogram := cleaned(case.sinogram, angles, options)) is not None:
            image = correct(sinogram, case.known_mask, case.known_values).image
            change = ndimage.gaussian_filter((image - plain) * case.judged, 0.05 * len(image))[case.judged]
            scores[name] = case.error(plain), case.error(image), 100 * np.sqrt(np.mean(change**2)) / case.contrast
    return scores


def centring(case, cut):
    """The error of the centre, and whether it was doubted, with `cut` columns taken off one side."""
    views, width = case.sinogram.shape
    estimate = estimate_center(case.sinogram[:, cut:], even_angles(views))
    return abs(estimate.center + cut - (width - 1) / 2), estimate.doubt is not None


def ring_errors(seed, width):
    """For each kind of stripe, and then each tube, the errors without a filter, with ours, and with Algotom's."""
    rng = np.random.default_rng(seed)
    plain = striped.sound_scan(rng, width)
    scans = [(plain, fault) for fault in striped.FAULTS]
    scans += [(striped.sound_scan(rng, width, distance), "narrow") for distance in striped.TUBES.values()]
    for (sound, density), fault in scans:
        views = striped.with_stripes(rng, sound, fault)
        ours = (cleaned(views, even_angles(len(views)), STEPS[f"stripes, {name}"]) for name in ("sorting", "all"))
        yield [striped.errors(result, sound, density) for result in (views, *ours, striped.algotom(views))]


def compare_rings(seeds, width):
    table = np.mean([list(ring_errors(seed, width)) for seed in seeds], axis=0)
    print("| Stripes | `off` | `sorting` | `all` | Algotom |\n|---|" + "---:|" * 4)
    for name, row in zip((*striped.FAULTS, *striped.TUBES), table, strict=True):
        print(f"| {name} |", " | ".join(f"{error:.1f} ({low:.2f})" for error, low in row), "|")


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--first", type=int, default=1000, help="the first seed")
    parser.add_argument("--count", type=int, default=35)
    parser.add_argument("--rings", type=int, metavar="WIDTH")
    arguments = parser.parse_args()
    seeds = range(arguments.first, arguments.first + arguments.count)
    if arguments.rings:
        compare_rings(seeds, arguments.rings)
        return
    cases = [make_case(seed) for seed in seeds]
    rows = [score(case) for case in cases]
    print("| Step | Ran on | Error without | Error with | Added, median | Added, worst |\n|---|" + "---:|" * 5)
    for name in STEPS:
        ran = np.array([row[name] for row in rows if name in row])
        figures = [*np.exp(np.log(ran[:, :2]).mean(axis=0)), np.median(ran[:, 2]), ran[:, 2].max()] if len(ran) else []
        print(f"| {name} | {len(ran)} |", " | ".join([f"{figure:.2f}" for figure in figures] or ["-"] * 4), "|")
    errors, doubted = np.transpose([centring(case, index % 30) for index, case in enumerate(cases)])
    print(f"\nCentre: median error {np.median(errors):.2f} px; {np.sum(errors <= 0.5)} of {len(cases)} within 0.5 px")
    print(f"{doubted.sum():.0f} doubted; worst error without a doubt {errors[doubted == 0].max(initial=0):.2f} px")


if __name__ == "__main__":
    main()
