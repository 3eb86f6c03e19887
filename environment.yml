# conda supplies Python. The dependencies come from pyproject.toml, at the versions in constraints.txt.
name: maintkit
channels:
  - conda-forge
dependencies:
  - python>=3.11
  - pip
  - pip:
      - -c constraints.txt
      - -e .[test]
