"""Each product's demand, from its sales."""
