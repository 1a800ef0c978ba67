"""The loop that evaluates what an optimizer asks for."""
