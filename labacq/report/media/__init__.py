"""The renderers. Each sets a document in one medium, and keeps its text from being markup."""
