# Copy to .gitlab-ci.yml, in a repository with zones/ and with agentzone in its package-lock.json.
# Add a daily pipeline schedule for the default branch, and these protected variables:
#   AGENTZONE_PASSPHRASE, which encrypts the private keys;
#   KEY_STORE (s3://bucket/prefix, private and versioned), with the AWS_* variables that open it;
#   PUSH_TOKEN, a project access token that may push to the default branch.
default:
  image: node:22
  before_script:
    - npm ci --ignore-scripts

plan:
  rules:
    - if: $CI_PIPELINE_SOURCE == "merge_request_event"
  variables:
    GIT_DEPTH: '0'
  script:
    - node_modules/.bin/agentzone check zones
    - node_modules/.bin/agentzone plan zones --against "$CI_MERGE_REQUEST_DIFF_BASE_SHA" --format markdown > plan.md
    - cat plan.md
  artifacts:
    expose_as: plan
    paths: [plan.md]

publish:
  rules:
    - if: $CI_COMMIT_BRANCH == $CI_DEFAULT_BRANCH
  resource_group: agentzone-publish
  script:
    - apt-get update && apt-get install -y --no-install-recommends awscli
    # The tip, since a run that waited its turn must see the last run's commit.
    - git fetch origin "$CI_DEFAULT_BRANCH"
    - git checkout --detach FETCH_HEAD
    - aws s3 sync "$KEY_STORE" zones/.agentzone
    - node_modules/.bin/agentzone keys roll zones
    - node_modules/.bin/agentzone build zones --out built
    # The private state is stored before anything is published.
    - aws s3 cp --recursive zones/.agentzone "$KEY_STORE" --exclude '*' --include 'private/*.json' --include 'server/*.revocations.json'
    - git config user.name agentzone
    - git config user.email agentzone@example.com
    - git add zones built
    - git diff --cached --quiet || git commit -m 'Roll keys and build zones'
    - git pull --rebase origin "$CI_DEFAULT_BRANCH"
    - git push -o ci.skip "https://agentzone:$PUSH_TOKEN@$CI_SERVER_FQDN/$CI_PROJECT_PATH.git" "HEAD:$CI_DEFAULT_BRANCH"
