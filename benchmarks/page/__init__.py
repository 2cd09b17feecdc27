"""The planner's page in Chromium, on a large network."""
