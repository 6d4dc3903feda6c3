"""What only diagrams read: the blocks of `up when`, and the cells of `layout`."""
