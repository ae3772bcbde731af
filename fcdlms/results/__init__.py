"""From estimates to a result: measurement, verdict, the result folder, plots and the report."""
