"""Results as people and programs read them: text, JSON, JUnit XML and HTML."""
