"""Terminal tables, plots and the HTML viewer."""
