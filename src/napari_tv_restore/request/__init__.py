"""From an image and a user's choices to a checked request: the way in for every interface.

1. `fields` describes all that can be typed. The flags and the controls are made from it.
2. `entries` turns what was typed into `choices`, which Python builds from its arguments.
3. `source` holds the image with its geometry, whether it is an array, a file or a layer.
4. `checked` holds the two against each other. `statement` says what will then run.
"""
