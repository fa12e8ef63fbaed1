"""What each section of a report says. Every function yields the parts of a document."""
