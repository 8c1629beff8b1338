"""What tables and reports hold: records made from an analysis."""
