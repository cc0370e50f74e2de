name: Biofeedback data
description: Download the data that klr may not ship, from the address in its loader, and set KLR_DATA.
runs:
  using: composite
  steps:
    - shell: bash
      run: |
        url=$(sed -n 's/^URL = "\(.*\)"$/\1/p' klr/datasets/biofeedback.py)
        curl --fail --silent --show-error --create-dirs --output build/data/biofeedback.txt "$url"
        echo KLR_DATA=build/data >> "$GITHUB_ENV"
