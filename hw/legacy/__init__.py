"""The circuits that only files of schedules 1 to 4 need."""
