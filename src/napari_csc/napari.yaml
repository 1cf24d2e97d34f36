name: napari-csc
display_name: Convex shape composition
categories: ["Segmentation", "Measurement"]
contributions:
  commands:
    - id: napari-csc.workbench
      title: Segment known shapes
      python_name: napari_csc.widgets:Workbench
    - id: napari-csc.batch
      title: Segment many files
      python_name: napari_csc.widgets:BatchWidget
    - id: napari-csc.smiley
      title: Noisy smiley
      python_name: napari_csc.samples:smiley_layer
    - id: napari-csc.coins
      title: Coins
      python_name: napari_csc.samples:coins_layer
    - id: napari-csc.word
      title: Noisy word
      python_name: napari_csc.samples:word_layer
    - id: napari-csc.bear
      title: Toy bear in 3D
      python_name: napari_csc.samples:bear_layer
    - id: napari-csc.jigsaw
      title: Jigsaw
      python_name: napari_csc.samples:jigsaw_layer
    - id: napari-csc.read
      title: Open a napari-csc result
      python_name: napari_csc.layers.opening:get_reader
    - id: napari-csc.read_image
      title: Open a microscope's file
      python_name: napari_csc.layers.opening:get_image_reader
    - id: napari-csc.write_labels
      title: Save a napari-csc result
      python_name: napari_csc.layers.opening:write_labels
    - id: napari-csc.write_layers
      title: Save a napari-csc result
      python_name: napari_csc.layers.opening:write_layers
  widgets:
    - command: napari-csc.workbench
      display_name: Segment known shapes
    - command: napari-csc.batch
      display_name: Segment many files
  menus:
    napari/layers/segment:
      - command: napari-csc.workbench
      - command: napari-csc.batch
  sample_data:
    - command: napari-csc.smiley
      key: smiley
      display_name: Noisy smiley
    - command: napari-csc.coins
      key: coins
      display_name: Coins
    - command: napari-csc.word
      key: word
      display_name: Noisy word
    - command: napari-csc.bear
      key: bear
      display_name: Toy bear in 3D
    - command: napari-csc.jigsaw
      key: jigsaw
      display_name: Jigsaw
  readers:
    - command: napari-csc.read
      filename_patterns: ["*.csc"]
      accepts_directories: false
    - command: napari-csc.read_image
      filename_patterns: ["*.nd2", "*.czi", "*.lif", "*.mrc", "*.mrcs", "*.map", "*.rec", "*.st"]
      accepts_directories: false
  writers:
    - command: napari-csc.write_labels
      display_name: napari-csc result
      layer_types: ["labels"]
      filename_extensions: [".csc"]
    - command: napari-csc.write_layers
      display_name: napari-csc result, from its layers
      layer_types: ["labels+", "image*", "shapes*", "points*", "surface*", "vectors*"]
      filename_extensions: [".csc"]
