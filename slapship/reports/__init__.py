"""One self-contained HTML file: no script, and nothing from the network."""
