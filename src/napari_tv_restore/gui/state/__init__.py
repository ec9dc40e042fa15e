"""What a user has set in a widget, apart from Qt. The controls only show it and edit it."""
