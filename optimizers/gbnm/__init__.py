"""The globalised bounded Nelder-Mead method."""
