import { pathToFileURL } from 'node:url';
import { expect, it } from 'vitest';
import { ROOT } from '../support/cli.js';
import { run } from '../support/programs.js';

it('holds signals that come during the start until the server stands', async () => {
  const script = `
    import { once } from 'node:events';
    import { runUntilStopped } from ${JSON.stringify(pathToFileURL(`${ROOT}dist/cli/signals.js`))};
    const alive = setTimeout(() => process.exit(3), 30_000);
    await runUntilStopped(async () => {
      for (const signal of ['SIGHUP', 'SIGTERM', 'SIGINT', 'SIGHUP']) {
        process.kill(process.pid, signal);
        await once(process, signal);
      }
      console.log('started');
      let finish;
      const closed = new Promise((resolve) => (finish = resolve));
      return { server: { closed, reload: async () => console.log('reload'), close: async () => finish(console.log('close')) } };
    });
    clearTimeout(alive);`;
  const result = await run(process.execPath, ['--input-type=module'], { input: script });
  expect(result).toMatchObject({ status: 0, stdout: 'started\nreload\nclose\n' });
});
