"""The napari plugin: widgets, readers, writers and samples."""
