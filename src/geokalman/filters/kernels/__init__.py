"""Compiled steps and loops. A kind's own compiled loop may call the steps."""
