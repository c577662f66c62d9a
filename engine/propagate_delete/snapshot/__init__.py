"""What one question knows of the database: rules, prices, keys, cascades and copies."""
