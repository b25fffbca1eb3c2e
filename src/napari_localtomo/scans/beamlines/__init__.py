"""Folders of frames as beamlines write them. Each module holds one `Reader`."""

from napari_localtomo.scans.beamlines import als, esrf, imat, petra, tomcat
from napari_localtomo.scans.beamlines.layout import Layout, Listing, Reader

# Those that go by the names of folders come first: the others need to know which series is the scan.
READERS: tuple[Reader, ...] = (imat.read, petra.read, esrf.read, tomcat.read, als.read)


def find_layout(listing: Listing) -> Layout:
    """The first beamline's reading that fits, or else the plain one."""
    return next(filter(None, (read(listing) for read in READERS)), None) or Layout(None, listing.scan)


__all__ = ["Layout", "Listing", "find_layout"]
