"""Run programs that are not ours, once or for many members. Nothing here knows a kind."""
