"""Correct slices from Algotom's, ASTRA's and scikit-image's FBP, with their fields of view found.

python benchmarks/other_software.py [--width 256] [--seeds 10 11 12]

The samples are noisy foams, with one pore known. Errors are RMS, in percent of the density, within 90 % of the radius.
"""

import argparse

import numpy as np
from foam import Foam
from scipy import ndimage
from skimage.transform import iradon

from napari_localtomo import correct_image
from napari_localtomo.core.geometry import even_angles


def algotom(sinogram, **options):
    from algotom.rec.reconstruction import fbp_reconstruction

    center, angles = (sinogram.shape[1] - 1) / 2, even_angles(len(sinogram))
    return fbp_reconstruction(sinogram, center, angles, apply_log=False, gpu=False, ncore=1, **options)


def astra(sinogram, padding=0):
    import astra

    padded, width = np.pad(sinogram, ((0, 0), (padding, padding)), "edge"), sinogram.shape[1]
    detector = astra.create_proj_geom("parallel", 1.0, padded.shape[1], even_angles(len(sinogram)))
    projector = astra.create_projector("linear", detector, astra.create_vol_geom(width, width))
    return astra.create_reconstruction("FBP", projector, padded)[1]


def scikit_image(sinogram, padding=0):
    padded = np.pad(sinogram, ((0, 0), (padding, padding)), "edge")
    return iradon(padded.T, np.degrees(even_angles(len(sinogram))), sinogram.shape[1], circle=not padding)


def score(reconstruct, foam):
    """Against the same program's slice of the whole sample, so that its own blur and shift do not count."""
    lines = foam.lines(3 * foam.width // 2, noise=0.05)[:, 0]
    kept = slice(foam.margin, -foam.margin)
    image, reference = np.asarray(reconstruct(foam.truncated(lines))), reconstruct(lines)[kept, kept]
    pore = np.zeros(image.shape, bool)
    pore[foam.shapes(0)[0].pixels(foam.width)] = True
    scale = np.median(ndimage.median_filter(reference, 5)[reference > reference.mean()]) / foam.density
    known = reference[pore].mean()
    result, by_hand = correct_image(image, pore, known), image + known - image[pore].mean()
    errors = (foam.cupping(one[None] / scale, reference[None] / scale) for one in (by_hand, result.image))
    claimed = np.median(result.uncertainty[result.uncertainty > 0]) / scale / foam.density
    return [*(100 * np.sqrt(np.mean(error**2)) for error in errors), 100 * claimed]


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--width", type=int, default=256)
    parser.add_argument("--seeds", type=int, nargs="+", default=[10, 11, 12])
    arguments = parser.parse_args()
    programs = {
        "Algotom, at its defaults": algotom,
        "Algotom, zero padding": lambda views: algotom(views, pad_mode="constant"),
        "ASTRA, not padded": astra,
        "ASTRA, edge padding": lambda views: astra(views, views.shape[1] // 2),
        "scikit-image, not padded": scikit_image,
        "scikit-image, edge padding": lambda views: scikit_image(views, views.shape[1] // 4),
    }
    foams = [Foam(arguments.width, 1, seed) for seed in arguments.seeds]
    print("| Slice from | By hand | Corrected | Error map |\n|---|---:|---:|---:|")
    for name, reconstruct in programs.items():
        figures = np.mean([score(reconstruct, foam) for foam in foams], axis=0)
        print(f"| {name} |", " | ".join(f"{figure:.2f}" for figure in figures), "|", flush=True)


if __name__ == "__main__":
    main()
