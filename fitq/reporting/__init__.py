"""Text, plots and pages made from a Study."""
