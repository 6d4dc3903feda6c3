"""The one style of a .rel text. Only blanks and line ends change."""
