name: napari-mixnoise
display_name: Mixed noise
visibility: public
categories: ["Image Processing", "Visualization"]
contributions:
  commands:
    - id: napari-mixnoise.denoise
      python_name: napari_mixnoise.plugin.widgets.denoise:DenoiseWidget
      title: Denoise
    - id: napari-mixnoise.add_noise
      python_name: napari_mixnoise.plugin.widgets.add_noise:AddNoiseWidget
      title: Add noise
    - id: napari-mixnoise.impulse_map
      python_name: napari_mixnoise.plugin.widgets.impulse_map:ImpulseMapWidget
      title: Impulse map
    - id: napari-mixnoise.compare
      python_name: napari_mixnoise.plugin.widgets.compare:CompareWidget
      title: Compare filters
    - id: napari-mixnoise.explain
      python_name: napari_mixnoise.plugin.widgets.explain:ExplainWidget
      title: Explain pixel
    - id: napari-mixnoise.measure
      python_name: napari_mixnoise.plugin.widgets.measure:MeasureWidget
      title: Measure and report
    - id: napari-mixnoise.process_folder
      python_name: napari_mixnoise.plugin.widgets.process_folder:ProcessFolderWidget
      title: Process folder
    - id: napari-mixnoise.learn
      python_name: napari_mixnoise.plugin.widgets.learn:LearnWidget
      title: Learn
    - id: napari-mixnoise.read
      python_name: napari_mixnoise.plugin.files.reading:get_reader
      title: Open with axes, channels and calibration
    - id: napari-mixnoise.write
      python_name: napari_mixnoise.plugin.files.writing:write_layers
      title: Save with channels, calibration and record
    - id: napari-mixnoise.fluorescence
      python_name: napari_mixnoise.plugin.samples:fluorescence
      title: Load a simulated two-channel z-stack
    - id: napari-mixnoise.photo
      python_name: napari_mixnoise.plugin.samples:photo
      title: Load a photo
    - id: napari-mixnoise.noisy_photo
      python_name: napari_mixnoise.plugin.samples:noisy_photo
      title: Load a photo with mixed noise
    - id: napari-mixnoise.cell
      python_name: napari_mixnoise.plugin.samples:cell
      title: Load a microscope image
    - id: napari-mixnoise.noisy_cell
      python_name: napari_mixnoise.plugin.samples:noisy_cell
      title: Load a microscope image with shot noise and impulses
  widgets:
    - command: napari-mixnoise.denoise
      display_name: Denoise
    - command: napari-mixnoise.add_noise
      display_name: Add noise
    - command: napari-mixnoise.impulse_map
      display_name: Impulse map
    - command: napari-mixnoise.compare
      display_name: Compare filters
    - command: napari-mixnoise.explain
      display_name: Explain pixel
    - command: napari-mixnoise.measure
      display_name: Measure and report
    - command: napari-mixnoise.process_folder
      display_name: Process folder
    - command: napari-mixnoise.learn
      display_name: Learn
  readers:
    # No plain TIFF or PNG: napari would ask which reader to use for each. Open… takes those.
    - command: napari-mixnoise.read
      accepts_directories: true
      filename_patterns:
        [
          "*.ome.tif", "*.ome.tiff", "*.ome.btf", "*.ome.tf8", "*.ome", "*.ome.zarr",
          "*.nd2", "*.czi", "*.lif", "*.lsm", "*.stk",
          "*.mrc", "*.mrcs", "*.map", "*.rec", "*.st",
          "*.fits", "*.fit", "*.fts", "*.fits.gz", "*.fits.fz",
          "*.dng", "*.cr2", "*.cr3", "*.nef", "*.nrw", "*.arw", "*.raf", "*.orf", "*.rw2",
          "*.pef", "*.srw", "*.crw", "*.sr2", "*.srf", "*.rwl", "*.3fr", "*.iiq", "*.erf", "*.kdc",
          "*.dcr", "*.mef", "*.mos", "*.mrw",
        ]
  writers:
    - command: napari-mixnoise.write
      display_name: OME-TIFF
      layer_types: ["image*", "labels*"]
      filename_extensions: [".ome.tif", ".ome.tiff"]
    - command: napari-mixnoise.write
      display_name: OME-Zarr
      layer_types: ["image*", "labels*"]
      filename_extensions: [".ome.zarr", ".zarr"]
  menus:
    napari/layers/measure:
      - command: napari-mixnoise.compare
      - command: napari-mixnoise.explain
      - command: napari-mixnoise.measure
    napari/layers/filter:
      - command: napari-mixnoise.denoise
      - command: napari-mixnoise.add_noise
    napari/layers/visualize:
      - command: napari-mixnoise.impulse_map
  sample_data:
    - command: napari-mixnoise.fluorescence
      key: fluorescence
      display_name: Fluorescence z-stack, simulated
    - command: napari-mixnoise.photo
      key: photo
      display_name: Photo
    - command: napari-mixnoise.noisy_photo
      key: noisy_photo
      display_name: Photo, noisy
    - command: napari-mixnoise.cell
      key: cell
      display_name: Cell
    - command: napari-mixnoise.noisy_cell
      key: noisy_cell
      display_name: Cell, noisy
