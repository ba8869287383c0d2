"""Reading pencils, writing answers, and the stored format."""
