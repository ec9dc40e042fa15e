"""What the plugin keeps in a layer's metadata."""

#: A result's settings, in the form of a saved recipe.
RECIPE = "tv_restore"
#: What a layer's file said, for the writer to put back.
FILE = "tv_restore_file"
#: Marks a layer that is for looking at, and is offered to no widget.
PREVIEW = "tv_restore_preview"
#: Marks a PSF that the plugin has made.
KERNEL = "tv_restore_psf"
#: (a mark of the acquisition, the channel's index), from our reader.
CHANNEL = "tv_restore_channel"
#: (the id of the layer that this one was made from, what it is to that layer).
SOURCE = "tv_restore_source"
#: (the widget that added a result, the result's name then).
ADDED = "tv_restore_added"
