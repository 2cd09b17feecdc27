"""What readers, partners and spreadsheets send, decoded to events."""
