"""Changes to the text of a plant file, which keep its comments and its layout."""
