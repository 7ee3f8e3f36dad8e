"""The `zono-diffusion` command: one module per subcommand."""
