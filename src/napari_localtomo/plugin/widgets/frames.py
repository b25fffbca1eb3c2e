"""The controls that page through a scan's frames."""

from functools import partial

from magicgui.widgets import ComboBox, Label, Slider

from napari_localtomo.plugin.widgets.parts import Button, narrow, row
from napari_localtomo.plugin.workspace.frames import close_frames, show_frame
from napari_localtomo.plugin.workspace.state import Workspace


class FramePager:
    def __init__(self, workspace: Workspace) -> None:
        self._workspace = workspace
        self.open = Button("Frames", "Page through the projections, flats and darks.", partial(show_frame, workspace))
        self.kind = narrow(ComboBox(choices=self._kinds, tooltip="The frames to page through."))
        self.kind.native.activated.connect(lambda: show_frame(workspace, self.kind.value))
        self.index = Slider(max=0, readout=False, tooltip="Slide through the frames.")
        self.index.changed.connect(lambda index: show_frame(workspace, self.kind.value, index))
        self.place = Label()
        self.close = Button("Close", "Go back to the slice.", partial(close_frames, workspace))
        self.widget = row(self.kind, self.index, self.place, self.close, labels=False)

    def refresh(self) -> None:
        workspace, frame = self._workspace, self._workspace.frame
        self.open.block(None if workspace.results else "Open some data first.")
        self.widget.visible = frame is not None
        if frame is None:
            return
        self.place.value = str(frame.index) + ("" if frame.angle is None else f" at {frame.angle:.4g}°")
        if not workspace.worker.has("frame"):  # else the user has slid on
            self.kind.reset_choices()
            self.kind.value = frame.kind
            with self.index.changed.blocked():
                self.index.max, self.index.value = frame.counts[frame.kind] - 1, frame.index

    def _kinds(self, widget: object = None) -> list[str]:
        return list(self._workspace.frame.counts) if self._workspace.frame else ["projections"]
