# Publishes the version in package.json. docs/releasing.md has the steps and the one-time set-up.
name: Release

on: workflow_dispatch

permissions:
  contents: read

# One at a time on all branches, or two releases could each take itself for the highest.
concurrency:
  group: release
  cancel-in-progress: false

jobs:
  # Refuses a wrong branch or version before the tests take their time.
  plan:
    runs-on: ubuntu-24.04
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-node@v4
        with:
          node-version: 24
      - run: node scripts/plan-release.js "$GITHUB_REF"

  check:
    needs: plan
    uses: ./.github/workflows/ci.yml

  publish:
    needs: check
    runs-on: ubuntu-24.04
    environment: npm
    permissions:
      contents: write
      # npm's trusted publishing, which needs no stored token.
      id-token: write
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-node@v4
        with:
          node-version: 24
      # Again, because this job may be run anew long after the first.
      - id: plan
        run: node scripts/plan-release.js "$GITHUB_REF" >> "$GITHUB_OUTPUT"
      - name: Name the repository, as npm's provenance demands
        run: npm pkg set repository.type=git "repository.url=git+$GITHUB_SERVER_URL/$GITHUB_REPOSITORY.git"
      - run: npm publish --provenance --access public --tag "$TAG"
        env:
          TAG: ${{ steps.plan.outputs.tag }}
      - name: Tag the commit, and describe the release
        run: gh release create "v$VERSION" --target "$GITHUB_SHA" --generate-notes --latest="$LATEST" --prerelease="$PRERELEASE"
        env:
          GH_TOKEN: ${{ github.token }}
          VERSION: ${{ steps.plan.outputs.version }}
          LATEST: ${{ steps.plan.outputs.tag == 'latest' }}
          PRERELEASE: ${{ contains(steps.plan.outputs.version, '-') }}
