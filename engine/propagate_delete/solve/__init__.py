"""Integer arrays -> rows with a proven bound. OR-Tools and NumPy; knows no SQL."""
