"""The policy in closed loop on a sales history, beside a textbook rule."""
