"""From what each kind of rain gauge reports to the rain that fell, and when."""
