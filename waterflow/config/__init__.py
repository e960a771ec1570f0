"""From TOML or objects to one resolved experiment."""
