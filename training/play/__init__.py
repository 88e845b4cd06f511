"""The game of `es-gym play`, and the server that brings it to a class's browsers."""
