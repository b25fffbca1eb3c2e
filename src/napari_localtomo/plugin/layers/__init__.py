"""The workspace as napari layers."""
