name: napari-localtomo
display_name: Local tomography
categories: [Image Processing]
contributions:
  commands:
    - id: napari-localtomo.panel
      title: Open the local tomography panel
      python_name: napari_localtomo.plugin.panel:Panel
    - id: napari-localtomo.read
      title: Read a tomography scan
      python_name: napari_localtomo.plugin.reader:get_reader
    - id: napari-localtomo.shepp_logan
      title: Generate the Shepp-Logan sample
      python_name: napari_localtomo.plugin.samples:shepp_logan
    - id: napari-localtomo.porous
      title: Generate the porous sample
      python_name: napari_localtomo.plugin.samples:porous
    - id: napari-localtomo.with_overview
      title: Generate the sample with an overview
      python_name: napari_localtomo.plugin.samples:with_overview
    - id: napari-localtomo.reconstructed
      title: Generate the reconstructed slice
      python_name: napari_localtomo.plugin.samples:reconstructed
  widgets:
    - command: napari-localtomo.panel
      display_name: Correct
  readers:
    - command: napari-localtomo.read
      filename_patterns:
        ["*.tif", "*.tiff", "*.edf", "*.edf.gz", "*.fits", "*.fit", "*.fts", "*.npy",
         "*.h5", "*.hdf5", "*.hdf", "*.nx", "*.nxs", "*.zarr"]
      accepts_directories: true
  sample_data:
    - command: napari-localtomo.shepp_logan
      key: shepp-logan
      display_name: Shepp-Logan
    - command: napari-localtomo.porous
      key: porous
      display_name: Porous core
    - command: napari-localtomo.with_overview
      key: overview
      display_name: Rock with an overview
    - command: napari-localtomo.reconstructed
      key: reconstructed
      display_name: Reconstructed 16-bit slice
