"""What a build tells people: figures, notes, plots, diagrams and pages."""
