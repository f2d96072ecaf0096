name: CI

on:
  pull_request:
  push:
    branches: [main, 'release/*']
  workflow_call:

permissions:
  contents: read

jobs:
  check:
    runs-on: ubuntu-24.04
    timeout-minutes: 90
    steps:
      - uses: actions/checkout@v4
        with:
          persist-credentials: false
      - uses: actions/setup-node@v4
        with:
          node-version: 20
          cache: npm
      # The tests install the services with it.
      - uses: mamba-org/setup-micromamba@v2
      - run: npm install --global npm@11
      - name: Allow the user namespaces that sandboxes need
        run: sudo sysctl -w kernel.apparmor_restrict_unprivileged_userns=0
      - run: .ci/run
