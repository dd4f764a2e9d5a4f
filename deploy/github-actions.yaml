# Copy to .github/workflows/agentzone.yaml, in a repository with zones/ and with agentzone in its package-lock.json.
# Make an environment "dns" that only main may use, with:
#   the secret AGENTZONE_PASSPHRASE, which encrypts the private keys;
#   the variables KEY_STORE (s3://bucket/prefix, private and versioned), AWS_ROLE and AWS_REGION.
# The publish job must be allowed to push to main.
name: agentzone

on:
  pull_request:
  push:
    branches: [main]
  schedule:
    - cron: '17 4 * * *'

permissions:
  contents: read

defaults:
  run:
    shell: bash

jobs:
  plan:
    if: github.event_name == 'pull_request'
    runs-on: ubuntu-latest
    permissions:
      contents: read
      pull-requests: write
    steps:
      - uses: actions/checkout@v4
        with:
          fetch-depth: 2
          persist-credentials: false
      - uses: actions/setup-node@v4
        with:
          node-version: 22
      - run: npm ci --ignore-scripts
      - run: node_modules/.bin/agentzone check zones
      # The checkout is the merge commit, whose first parent is the target branch.
      - run: node_modules/.bin/agentzone plan zones --against HEAD~1 --format markdown > "$RUNNER_TEMP/plan.md"
      - run: cat "$RUNNER_TEMP/plan.md" >> "$GITHUB_STEP_SUMMARY"
      # A fork's token cannot comment.
      - if: github.event.pull_request.head.repo.full_name == github.repository
        run: gh pr comment "$NUMBER" --body-file "$RUNNER_TEMP/plan.md"
        env:
          GH_TOKEN: ${{ github.token }}
          NUMBER: ${{ github.event.pull_request.number }}

  publish:
    if: github.event_name != 'pull_request'
    runs-on: ubuntu-latest
    environment: dns
    concurrency: agentzone-publish
    permissions:
      contents: write
      id-token: write
    env:
      KEY_STORE: ${{ vars.KEY_STORE }}
    steps:
      # The tip, since a run that waited its turn must see the last run's commit.
      - uses: actions/checkout@v4
        with:
          ref: main
      - uses: actions/setup-node@v4
        with:
          node-version: 22
      - run: npm ci --ignore-scripts
      - uses: aws-actions/configure-aws-credentials@v4
        with:
          role-to-assume: ${{ vars.AWS_ROLE }}
          aws-region: ${{ vars.AWS_REGION }}
      - name: Fetch the private state
        run: aws s3 sync "$KEY_STORE" zones/.agentzone
      - run: node_modules/.bin/agentzone keys roll zones
        env:
          AGENTZONE_PASSPHRASE: ${{ secrets.AGENTZONE_PASSPHRASE }}
      - run: node_modules/.bin/agentzone build zones --out built
      - name: Store the private state, before anything is published
        run: aws s3 cp --recursive zones/.agentzone "$KEY_STORE" --exclude '*' --include 'private/*.json' --include 'server/*.revocations.json'
      - name: Push the public state and the zones
        run: |
          git config user.name agentzone
          git config user.email agentzone@example.com
          git add zones built
          git diff --cached --quiet || git commit -m 'Roll keys and build zones'
          git pull --rebase origin main
          git push origin HEAD:main
