"""What wrong books cost, and whether the stock-out risk is honest."""
