"""The standard pictures of a result, and the drawing code that the report shares. Imported when someone plots."""
