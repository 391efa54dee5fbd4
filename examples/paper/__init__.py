"""Anderson, Neumann and Perelson's figures and claims, computed afresh. See docs/validation.md."""
