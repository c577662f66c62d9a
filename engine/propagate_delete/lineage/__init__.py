"""Query and target -> SQL -> one of the four `forms`, each in a package of the same name."""
