"""How layers that the reader, the samples and the panel make are recognised."""

ROLE = "localtomo_role"
"""The metadata key for what a layer is."""
SOURCE = "localtomo_source"
"""On a layer that napari got from the reader or the samples, the path or the sample that the panel is to open."""
TITLE = "localtomo_title"
"""Beside a sample, its name."""
UNIT = "localtomo_unit"
"""On an image that is converted whenever the displayed unit changes, its present `Unit`."""
KEPT = "kept"
"""The role of the user's copies of the panel's images."""

NAMES = {  # by role, from the bottom of the layer list to the top
    "sinogram": "Sinogram",
    "frame": "Frame",
    "truth": "Truth",
    "values": "Known values",
    "overview": "Overview",
    "extended": "Extended image",
    "fbp": "Padded FBP",
    "corrected": "Corrected",
    "split": "FBP | corrected",
    "checker": "Overview | slice",
    "correction": "Correction",
    "uncertainty": "Uncertainty",
    "saved": "Saved slice",
    "sweep": "Centre sweep",
    "volume": "Corrected volume",
    "volume_uncertainty": "Volume uncertainty",
    "mask": "Threshold mask",
    "field_of_view": "Field of view",
    "outline": "Sample outline",
    "curves": "Profile curves",
    "lines": "Profile lines",
    "similar": "Similar regions",
    "areas": "Measured areas",
    "region": "Known region",
}
SLICE_NAMES = {**NAMES, "fbp": "Original slice", "split": "Original | corrected"}
"""For slices that were reconstructed elsewhere."""
MATCHES = ("overview", "checker")
WIDE = ("extended", "overview")
"""The images of the whole sample."""
RESULTS = ("corrected", "split", "correction", "uncertainty", "extended")
VOLUMES = ("volume", "volume_uncertainty")
ON_SLICE = ("fbp", *RESULTS, *MATCHES)
"""The images on which Ω and the profile lines are shown."""
VIEWS = ("sinogram", "frame", *ON_SLICE, "saved", "sweep", *VOLUMES)
"""The images, of which one is shown at a time."""
ANNOTATIONS = ("mask", "field_of_view", "outline", "curves", "lines", "similar", "areas", "region")

MASK_COLOR = "#ff3d9a"
REGION_STYLE = {"edge_color": "#ffd21f", "face_color": "#ffd21f26", "opacity": 1.0}
AREA_STYLE = {"edge_color": "#35e0d0", "face_color": "#35e0d01a", "opacity": 1.0}
VIEW_STYLE = {"edge_color": "#4fc3f7", "face_color": "transparent"}
OUTLINE_STYLE = {"edge_color": "#7ee081", "face_color": "transparent", "opacity": 1.0}
