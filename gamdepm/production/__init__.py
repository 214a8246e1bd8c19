"""GAMs on a survey: totals, checks, selection, mortality and annual production."""
