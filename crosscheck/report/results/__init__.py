"""What an audit records: the outcome of a case, running totals, and stored cases."""
