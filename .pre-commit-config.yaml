# These are the tools of `make lint`, from the same .venv, so that the two never disagree.
repos:
  - repo: local
    hooks:
      - id: ruff-check
        name: ruff check
        entry: .venv/bin/ruff check --fix
        language: system
        types: [python]
      - id: ruff-format
        name: ruff format
        entry: .venv/bin/ruff format
        language: system
        types: [python]
      - id: lint-imports
        name: layout
        entry: .venv/bin/lint-imports
        language: system
        files: ^tidwatch/.*\.py$
        pass_filenames: false
