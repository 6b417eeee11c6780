name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  ci:
    name: ${{ matrix.stage }}
    strategy:
      fail-fast: false
      matrix:
        stage:
          [
            test,
            fastify,
            node,
            static,
            clients,
            databases,
            hosts,
            package,
            browser,
            minio,
            garage,
            seaweedfs,
            ceph,
            faults,
            tus-faults,
          ]
    runs-on: ubuntu-latest
    timeout-minutes: 30
    # .ci/run installs Debian's packages. Its tests leave child processes for an init to reap.
    container:
      image: node:20-bookworm
      options: --init
    steps:
      - uses: actions/checkout@v4
      - run: git config --global --add safe.directory '*'
      - uses: mamba-org/setup-micromamba@v2
        with:
          micromamba-binary-path: /usr/local/bin/micromamba
          init-shell: none
      - run: .ci/run ${{ matrix.stage }}
