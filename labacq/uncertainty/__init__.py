"""The uncertainty package."""
