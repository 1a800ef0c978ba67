"""Study files, the bundled studies, and the checks against published tables."""
