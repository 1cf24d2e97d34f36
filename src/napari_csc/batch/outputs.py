"""The names of what a batch writes beside its results."""

OBJECTS, IMAGES, WELLS, FRAMES = "objects.csv", "images.csv", "wells.csv", "frames.csv"
CONDITIONS, REPORT = "conditions.csv", "report.html"
OF_A_BATCH = (OBJECTS, IMAGES, WELLS, FRAMES, CONDITIONS, REPORT)
