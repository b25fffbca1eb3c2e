from queue import SimpleQueue

import numpy as np
import pytest
from plugin.user import HUNG, key_of

from napari_localtomo.plugin.workspace import opening
from napari_localtomo.plugin.workspace.region import Figure
from napari_localtomo.plugin.workspace.state import Workspace
from napari_localtomo.plugin.workspace.units import Unit

_MOST_POSTS = 2000  # far more than any test's jobs make, and reached at once by jobs that resubmit themselves


class Desk:
    """Works a workspace without a window. Results arrive only in `settle`."""

    def __init__(self, path):
        self.path, self.folder, self._posted = path, path.parent, SimpleQueue()
        self.workspace = Workspace(self._posted.put)

    def settle(self):
        posts = 0
        while self.workspace.busy:
            function = self._posted.get(timeout=HUNG)
            posts += function != self.workspace.progressed.emit
            assert posts < _MOST_POSTS, "Work never came to rest."
            function()

    def do(self, command, *arguments, **options):
        command(self.workspace, *arguments, **options)
        self.settle()

    def open(self, path=None):
        self.do(opening.open_path, path or self.path)

    def set(self, name, entry):
        self.do(Workspace.enter, key_of(name), entry)

    def value(self, name):
        return self.workspace.settings.value(key_of(name))

    def fbp(self):
        self.open()
        self.do(Workspace.reconstruct)

    def draw(self, y, x, radius):
        """A disc at this offset from the axis."""
        corners = tuple((y + a * radius, x + b * radius) for a, b in ((-1, -1), (-1, 1), (1, 1), (1, -1)))
        region, row = self.workspace.region, self.workspace.row
        self.do(Workspace.edit_region, region.with_figures(row, [*region.figures(row), Figure("ellipse", corners)]))

    def give(self, index, number):
        unit = Unit.typed_on(self.workspace.grid)
        self.workspace.edit_region(self.workspace.region.with_given(self.parts[index], number=number, unit=unit))

    def run(self):
        self.do(Workspace.correct)

    def correct(self):
        self.fbp()
        self.draw(-18, -14, 8)
        self.run()
        assert self.message == ""

    @property
    def parts(self):
        return self.workspace.region.parts(self.workspace.row)

    @property
    def values(self):
        return [part.given.value(self.workspace.grid, part.name) for part in self.parts]

    @property
    def image(self):
        """The corrected slice, in the displayed unit."""
        return np.asarray(self.workspace.corrected.pictures["corrected"].data)

    @property
    def message(self):
        return self.workspace.message.text


@pytest.fixture
def desk(sinogram_file):
    yield (desk := Desk(sinogram_file))
    desk.workspace.stop()
    desk.settle()
