"""What the pages are built from: the scene that they show, and a plot to show it in."""
