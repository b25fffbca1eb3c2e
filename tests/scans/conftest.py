from types import SimpleNamespace

import numpy as np
import pytest
import tifffile


@pytest.fixture
def beam():
    """Counts of an off-axis cone by the Beer-Lambert law, under an uneven beam."""
    degrees = np.arange(40) * 4.5
    offset = np.arange(48) - 23.5 - 5 * np.cos(np.radians(degrees))[:, None, None]
    lines = 0.04 * np.sqrt(np.clip((10 + np.arange(5)[:, None]) ** 2 - offset**2, 0, None))
    rng = np.random.default_rng(0)
    dark, gain = rng.integers(90, 110, (5, 48)), rng.integers(30000, 40000, (5, 48))
    return SimpleNamespace(
        degrees=degrees,
        lines=lines,
        counts=np.round(dark + gain * np.exp(-lines)).astype(np.uint16),
        flats=np.repeat([dark + gain], 3, axis=0).astype(np.uint16),
        darks=np.repeat([dark], 2, axis=0).astype(np.uint16),
        check=lambda scan: np.testing.assert_allclose(scan.read_rows(0, 5)[0], lines, atol=2e-4),
    )


@pytest.fixture
def exchange(beam, tmp_path):
    """Writes the scan as Data Exchange, with some datasets changed or, for None, left out."""
    import h5py

    def write(**changes):
        datasets = {"data": beam.counts, "data_white": beam.flats, "data_dark": beam.darks, "theta": beam.degrees}
        with h5py.File(tmp_path / "scan.h5", "w") as file:
            for name, values in (datasets | changes).items():
                if values is not None:
                    file[f"exchange/{name}"] = values
        return tmp_path / "scan.h5"

    return write


@pytest.fixture
def write():
    """Writes a file per frame, in the format that the pattern's suffix names."""

    def write_series(folder, pattern, frames, first=0):
        for number, frame in enumerate(frames, first):
            path = folder / pattern.format(number)
            path.parent.mkdir(parents=True, exist_ok=True)
            if path.suffix == ".fits":
                from astropy.io import fits

                fits.writeto(path, frame)
            elif path.suffix == ".edf":
                from fabio.edfimage import EdfImage

                EdfImage(data=frame).write(str(path))
            else:
                tifffile.imwrite(path, frame)

    return write_series
