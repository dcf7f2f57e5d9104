"""A first plant file, drafted from the headings and values of a recording."""
