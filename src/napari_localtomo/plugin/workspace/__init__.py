"""All that the panel knows, and all that can be asked of it. Nothing here imports Qt or napari.

`state.Workspace` holds it. `axis`, `files`, `similar` and `volumes` are further commands on it.
"""
