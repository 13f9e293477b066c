"""The search for what the checkers check. A wrong hint can cost a proof, but never forge one."""
