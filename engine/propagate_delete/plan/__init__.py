"""Row ids -> DELETE statements, side effects, apply and undo."""
