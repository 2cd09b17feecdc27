"""The forecast, on demand whose law is known."""
