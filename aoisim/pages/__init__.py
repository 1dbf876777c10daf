"""The viewer and the game, each as one HTML file. `static/` has their scripts and styles."""
