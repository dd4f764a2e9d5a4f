const MARK = ' [not installed: ';

export const skippedTitle = (title, missing) => `${title}${MARK}${missing.join(', ')}]`;

/** A vitest reporter that ends the run by naming the suites that lacked a peer. */
export const skippedPeersReporter = {
  onTestRunEnd(modules) {
    const skipped = modules
      .flatMap((module) => [...module.children.allSuites()])
      .filter((suite) => suite.name.includes(MARK))
      .map((suite) => `  ${suite.module.relativeModuleId}: ${suite.fullName}\n`);
    if (skipped.length > 0) console.log(`Skipped peer tests (.ci/run installs the peers):\n${skipped.sort().join('')}`);
  },
};
