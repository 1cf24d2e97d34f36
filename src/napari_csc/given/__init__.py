"""Objects and points that come from another tool, or from a person's hand."""
