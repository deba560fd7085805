"""Results as people read them: terminal, HTML, JUnit and ITF."""
