"""A scene, written down in each format."""
