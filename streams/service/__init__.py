"""The live service: an HTTP gateway over a backend that stores events and decides periods."""
