"""The memory that small requests which unpack to much can take."""
