"""The instruments package."""
