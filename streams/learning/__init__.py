"""What Slapship works out for itself: demand, lead times, read rates and loss."""
